"""Runs the commands of one page in one shell, and compares what they print with what it shows.

A `sh` block holds commands, which must succeed. In a `console` block each command follows "$ ", and
what it prints must be the lines below it, but for times of day. A daemon in the foreground is left
running once it is ready, as in a second terminal.

The shell has network, mount and process namespaces of its own, so every port is free and nothing
outlives it. A temporary folder stands for /tmp.
"""

import difflib
import os
import pathlib
import re
import shutil
import subprocess
import sys
import tempfile

ROOT = pathlib.Path(__file__).resolve().parents[3]
SKIPPED = 77

# The first would run this test again. Debian does not package the second.
NOT_RUN = ("tests/run", "p4c-bm2-ss")

PRELUDE = """
set -e -o pipefail
mount -t tmpfs tmpfs /run
ip link set lo up
"""

IN_SECOND_TERMINAL = """
exec 3< <({command})
read -r ready <&3
[[ $ready == 'interlockd ready '* ]]
"""


def is_whole(command):
    check = subprocess.run(["bash", "-n"], input=command, text=True, capture_output=True)
    return check.returncode == 0 and not check.stderr and not command.endswith("\\\n")


def commands_of(page):
    """Yields each command with the output shown, which is None in a `sh` block."""
    for kind, block in re.findall(r"^```(sh|console)\n(.*?)^```$", page, re.M | re.S):
        lines = block.splitlines(keepends=True)
        while lines:
            command = lines.pop(0)
            if kind == "console":
                assert command.startswith("$ "), f"output without a command: {command}"
                command = command[2:]
            while not is_whole(command):
                command += lines.pop(0)
            shown = "" if kind == "console" else None
            while kind == "console" and lines and not lines[0].startswith("$ "):
                shown += lines.pop(0)
            if command.strip() and not command.startswith(NOT_RUN):
                yield command, shown


def script_of(commands, folder):
    script = PRELUDE
    for number, (command, shown) in enumerate(commands):
        command = command.replace("/tmp/", f"{folder}/")
        if re.match(r"(build/bin/)?interlockd ", command) and not command.endswith("&\n"):
            command = IN_SECOND_TERMINAL.format(command=command)
        # A page may show a refusal, so there the output is checked in place of the status.
        ending = "" if shown is None else " || true"
        script += f"{{\n{command}}} >{folder}/{number}.out 2>&1{ending}\n"
    return script


def comparable(text):
    text = re.sub(r"\d{4}-\d\d-\d\dT[\d:.]+Z", "TIME", text)
    return [line.rstrip() for line in text.splitlines()]


def differences(commands, folder):
    for number, (command, shown) in enumerate(commands):
        output = folder / f"{number}.out"
        if not output.exists():
            return
        printed = output.read_text().replace(f"{folder}/", "/tmp/")
        print(f"$ {command}{printed}", end="")
        if shown is not None:
            yield from difflib.unified_diff(comparable(shown), comparable(printed), "shown",
                                            f"printed by {command.strip()}", lineterm="")


def make_checkout(checkout):
    """One that is built already, so that its scripts need neither install nor build."""
    (checkout / "build").mkdir(parents=True)
    (checkout / "build/bin").symlink_to(pathlib.Path(os.environ["INTERLOCK_DAEMON"]).parent)
    (checkout / "docs").symlink_to(ROOT / "docs")
    (checkout / "deploy").mkdir()
    for script in ("quickstart", "takeover"):
        shutil.copy(ROOT / "deploy" / script, checkout / "deploy")
    for done in ("install-packages", "build"):
        (checkout / "deploy" / done).symlink_to(shutil.which("true"))
    return checkout


def main(page):
    commands = list(commands_of((ROOT / page).read_text()))
    assert any(shown for _, shown in commands), f"{page} shows no output"
    unshare = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
    if os.geteuid() != 0:
        unshare.append("--map-root-user")
    if subprocess.run(unshare + ["true"]).returncode != 0:
        print("skipped: this user may not make namespaces")
        return SKIPPED

    with tempfile.TemporaryDirectory() as name:
        folder = pathlib.Path(name)
        checkout = make_checkout(folder / "checkout")
        environment = {"PATH": os.environ["PATH"] + ":/usr/sbin:/sbin", "LANG": "C.UTF-8"}
        try:
            status = subprocess.run(unshare + ["bash", "-c", script_of(commands, folder)],
                                    cwd=checkout, env=environment, stdin=subprocess.DEVNULL,
                                    timeout=300).returncode
        except subprocess.TimeoutExpired:
            status = "a timeout"
        faults = list(differences(commands, folder))
    if status != 0:
        faults.append(f"the last command above ended with {status}")
    print("\n" + "\n".join(faults or [f"{len(commands)} commands ran as {page} shows"]))
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
