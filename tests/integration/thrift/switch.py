"""A simple_switch for each test, on free ports of loopback, with what p4c makes of calls.p4."""

import contextlib
import ctypes
import http.client
import json
import os
import pathlib
import re
import subprocess
import tempfile
import time
import unittest

from client import PATIENCE_S, Connection, Failed, Refused, Service

PIPELINE = pathlib.Path(__file__).resolve().parent / "pipeline.json"
GENERATION = 1 << 24


def mac(number):
    return number.to_bytes(6, "big")


def port(number):
    return [number.to_bytes(2, "big")]


def exact(*values):
    return [{1: 0, 2: {1: value}} for value in values]


def enter_network_namespace():
    """Returns false if this user may not have one."""
    if ctypes.CDLL(None).unshare(0x40000000) != 0:
        return False
    ip("link set lo up")
    return True


def ip(words):
    subprocess.run(["ip", *words.split()], check=True)


class SwitchTest(unittest.TestCase):
    def start(self, *flags, program=PIPELINE):
        folder = pathlib.Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.log_path = folder / "log"
        self.notifications = folder / "notifications"
        self.process = self.enterContext(subprocess.Popen(
            [os.environ["INTERLOCK_SIMPLE_SWITCH"], "--thrift-port", "0", "--device-id", "5",
             "--web-addr", "127.0.0.1:0", "--notifications-addr", f"ipc://{self.notifications}",
             program, *flags],
            stdout=subprocess.PIPE, stderr=self.enterContext(self.log_path.open("w")), text=True))
        self.addCleanup(self.stop, self.process)
        ready = re.search(r"web=http://(\S+)/ thrift=\S+:(\d+)", self.process.stdout.readline())
        self.assertTrue(ready, self.log_path.read_text())
        self.web, self.port = ready[1], int(ready[2])
        self.connection = self.connect()
        self.bm = Service(self.connection, "standard:bm_")
        self.cxt = Service(self.connection, "standard:bm_", 0)
        self.mt = Service(self.connection, "standard:bm_mt_", 0)
        self.mc = Service(self.connection, "simple_pre_lag:bm_mc_", 0)
        self.switch = Service(self.connection, "simple_switch:")

    def stop(self, process):
        process.terminate()
        try:
            self.assertEqual(process.wait(PATIENCE_S), 0)
        finally:
            process.kill()

    def connect(self):
        return self.enterContext(contextlib.closing(Connection(self.port)))

    def rest(self, method, path, body=None):
        with contextlib.closing(http.client.HTTPConnection(self.web, timeout=PATIENCE_S)) as web:
            web.request(method, "/v1" + path, body and json.dumps(body))
            response = web.getresponse()
            text = response.read()
        self.assertEqual(response.status, 200, text)
        return json.loads(text)

    def inject(self, dst=1, src=2, kind=0x800, ingress=1):
        frame = mac(dst) + mac(src) + kind.to_bytes(2, "big") + bytes(46)
        return self.rest("POST", "/packets", {"port": ingress, "packet": frame.hex()})["out"]

    def ports(self, **frame):
        """Those on which a frame leaves. It is port 0 if no table says otherwise."""
        return [copy["port"] for copy in self.inject(**frame)]

    def add(self, dst, action, *data):
        return self.mt.add_entry("In.by_dst", exact(mac(dst)), "In." + action, list(data), {})

    def refused(self, code, call, *arguments):
        """Returns the cause."""
        with self.assertRaises(Refused) as caught:
            call(*arguments)
        self.assertEqual(caught.exception.args[0], code, caught.exception)
        return caught.exception.args[1]

    def failed(self, words, call, *arguments):
        self.assertRaisesRegex(Failed, words, call, *arguments)

    def wait_for(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            self.assertLess(time.monotonic(), deadline, self.log_path.read_text())
            time.sleep(0.01)

    def logged(self, words):
        self.wait_for(lambda: words in self.log_path.read_text())
