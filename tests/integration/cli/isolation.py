"""Runs a file's tests in a network namespace of their own, where every port is free."""

import os
import pathlib
import subprocess
import unittest

from own_network import isolate

EXAMPLES = pathlib.Path(__file__).resolve().parents[3] / "docs/examples"
BUILD = pathlib.Path(os.environ["INTERLOCK_BUILD"])


def pipeline(example):
    return EXAMPLES / example / "pipeline.json"


def replies_of(output):
    """One for each line of the input."""
    return output.split("RuntimeCmd: ")[1:-1]


def main():
    """The namespace has loopback, and the veth pair `near` and `far` with no IPv4 address."""
    isolate()
    subprocess.run(["ip", "-batch", "-"], text=True, check=True,
                   input="link set lo up\nlink add near type veth peer name far\n"
                         "link set near up\nlink set far up\n")
    unittest.main()
