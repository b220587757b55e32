"""The real simple_switch and simple_switch_grpc, in a network namespace of the test's own."""

import json
import os
import pathlib
import re
import socket
import struct
import subprocess
import sys
import tempfile
import time
import unittest
import urllib.request

from wire import PATIENCE_S, ROOT

SKIPPED = 77
# It sends every packet to port 1.
TO_PORT_1 = str(ROOT / "docs/examples/linking/pipeline.json")


def main():
    """Runs the tests where every port is free, and where no address leads to another machine."""
    if "INTERLOCK_UNSHARED" not in os.environ:
        unshare = ["unshare", "--net", *(["--map-root-user"] if os.geteuid() else [])]
        if subprocess.run([*unshare, "true"]).returncode != 0:
            sys.exit(SKIPPED)
        os.execvpe("unshare", [*unshare, sys.executable, "-B", *sys.argv],
                   {**os.environ, "INTERLOCK_UNSHARED": "1"})
    ip("link set lo up")
    unittest.main()


def ip(*commands):
    subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)


def wait_for(what, condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.01)
    return result


def program_path(name):
    return os.path.join(os.environ["INTERLOCK_BMV2"], name)


class Switch:
    def __init__(self, name, flags, folder, errors=None):
        self._out = tempfile.NamedTemporaryFile()
        self._err = tempfile.NamedTemporaryFile()
        self.process = subprocess.Popen(
            [program_path(name), *flags], cwd=folder, stdout=self._out, stderr=errors or self._err,
            env={**os.environ, "TMPDIR": str(folder), "HOME": str(folder)})
        self._name = name

    def await_ready(self):
        def ready():
            assert self.process.poll() is None, self.errors()
            line = rf"^{self._name} ready web=http://(\S+)/ thrift=(\S+)(?: grpc=(\S+))?\n"
            return re.search(line, self.output(), re.M)
        self.web, self.thrift, self.grpc = wait_for("the ready line", ready).groups()

    def output(self):
        return pathlib.Path(self._out.name).read_text()

    def errors(self):
        return pathlib.Path(self._err.name).read_text()

    def close(self):
        self.process.kill()
        self.process.wait()
        self._out.close()
        self._err.close()

    def get(self, path, body=None):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        data = None if body is None else json.dumps(body).encode()
        with opener.open(f"http://{self.web}{path}", data, PATIENCE_S) as answer:
            return answer.read()

    def rest(self, path, body=None):
        return json.loads(self.get(path, body))

    def call_thrift(self, method, *arguments):
        """Takes strings and 32-bit numbers, and returns the bytes of the result's fields."""
        name = method.encode()
        call = struct.pack(f">II{len(name)}sI", 0x80010001, len(name), name, 0)
        for number, value in enumerate(arguments, 1):
            if isinstance(value, int):
                call += struct.pack(">BHi", 8, number, value)
            else:
                call += struct.pack(">BHI", 11, number, len(value)) + value
        host, port = self.thrift.rsplit(":", 1)
        with socket.create_connection((host, int(port)), PATIENCE_S) as connection:
            connection.sendall(call + b"\0")
            connection.shutdown(socket.SHUT_WR)
            with connection.makefile("rb") as stream:
                reply = stream.read()
        kind, length = struct.unpack_from(">II", reply)
        assert kind == 0x80010002, reply
        return reply[12 + length:]


class SwitchTest(unittest.TestCase):
    """Its switches run in `folder`, and publish their notifications in another."""

    def setUp(self):
        self.folder = pathlib.Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.sockets = self.enterContext(tempfile.TemporaryDirectory())
        self._started = 0

    def start(self, *flags, name="simple_switch", default_notifications=False, errors=None):
        self._started += 1
        if not default_notifications:
            flags = ("--notifications-addr", f"ipc://{self.sockets}/{self._started}", *flags)
        switch = Switch(name, flags, self.folder, errors)
        self.addCleanup(switch.close)
        switch.await_ready()
        return switch

    def start_grpc(self, *flags):
        return self.start(*flags, name="simple_switch_grpc")

    def run_to_end(self, *flags, name="simple_switch_grpc"):
        return subprocess.run([program_path(name), *flags], cwd=self.folder, text=True,
                              capture_output=True, timeout=PATIENCE_S)

    def assert_refused(self, flags, words):
        with self.subTest(flags=flags):
            ended = self.run_to_end(*flags)
            self.assertEqual((ended.returncode, ended.stdout), (1, ""))
            self.assertRegex(ended.stderr, "(?m)^simple_switch_grpc: .*" + re.escape(words))
