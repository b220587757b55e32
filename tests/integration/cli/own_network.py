"""Gives a test a network namespace of its own."""

import os
import subprocess
import sys

SKIPPED = 77


def isolate():
    """Starts the program again in a network namespace of its own, unless it is in one."""
    if "INTERLOCK_ISOLATED" not in os.environ:
        unshare = ["unshare", "--net"] + (["--map-root-user"] if os.getuid() != 0 else [])
        if subprocess.run([*unshare, "true"]).returncode != 0:
            sys.exit(SKIPPED)
        os.environ["INTERLOCK_ISOLATED"] = "1"
        os.execvp("unshare", [*unshare, sys.executable, "-B", *sys.argv])
