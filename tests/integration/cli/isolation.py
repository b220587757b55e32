"""Runs a file's tests in a network namespace of their own, where every port is free."""

import os
import pathlib
import subprocess
import sys
import unittest

EXAMPLES = pathlib.Path(__file__).resolve().parents[3] / "docs/examples"
BUILD = pathlib.Path(os.environ["INTERLOCK_BUILD"])
SKIPPED = 77


def pipeline(example):
    return EXAMPLES / example / "pipeline.json"


def replies_of(output):
    """One for each line of the input."""
    return output.split("RuntimeCmd: ")[1:-1]


def main():
    """The namespace has loopback, and the veth pair `near` and `far` with no IPv4 address."""
    if "INTERLOCK_ISOLATED" not in os.environ:
        unshare = ["unshare", "--net"] + (["--map-root-user"] if os.getuid() != 0 else [])
        if subprocess.run([*unshare, "true"]).returncode != 0:
            sys.exit(SKIPPED)
        os.environ["INTERLOCK_ISOLATED"] = "1"
        os.execvp("unshare", [*unshare, sys.executable, "-B", *sys.argv])
    subprocess.run(["ip", "-batch", "-"], text=True, check=True,
                   input="link set lo up\nlink add near type veth peer name far\n"
                         "link set near up\nlink set far up\n")
    unittest.main()
