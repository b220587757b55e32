"""A daemon on free ports of loopback, and the updates that the tests send it."""

import contextlib
import http.client
import json
import os
import pathlib
import re
import shutil
import signal
import subprocess
import tempfile

EXAMPLES = pathlib.Path(__file__).resolve().parents[3] / "docs/examples"
PATIENCE_S = int(os.environ.get("INTERLOCK_PATIENCE_S", 60))


class Switch:
    def __init__(self, token=None, more_flags=()):
        self._folder = tempfile.TemporaryDirectory()
        # Of a list of named tokens, call() sends the first.
        self._token = token and token.splitlines()[0].split()[-1]
        folder = pathlib.Path(self._folder.name)
        flags = ["--grpc", "127.0.0.1:0"]
        if token:
            (folder / "token").touch(0o600)
            (folder / "token").write_text(token)
            flags += ["--token-file", folder / "token"]
        self._flags = [*flags, *more_flags]
        self._data = folder / "data"
        self.start()

    def start(self, address="127.0.0.1:0"):
        self._process = subprocess.Popen(
            [os.environ["INTERLOCK_DAEMON"], "--data", self._data, "--listen", address,
             *self._flags], stdout=subprocess.PIPE, text=True)
        with self._process.stdout as output:
            self.address, self.grpc = re.search(
                r"http=(\S+) grpc=(\S+)", output.readline()).groups()

    def stop(self):
        self._process.kill()
        self._process.wait()

    def close(self):
        self.stop()
        self._folder.cleanup()

    @contextlib.contextmanager
    def frozen(self):
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    @contextlib.contextmanager
    def elsewhere(self, backup=None):
        """Restarts it, perhaps from a backup, and meanwhile serves a port that no page knows."""
        address = self.address
        self.stop()
        if backup:
            shutil.rmtree(self._data)
            subprocess.run([os.environ["INTERLOCK_DAEMON"], "--restore", backup, "--data",
                            self._data], check=True, stdout=subprocess.DEVNULL)
        self.start()
        yield
        self.stop()
        self.start(address)

    def back_up(self):
        """The path of the backup."""
        path = self._data.with_suffix(".tar")
        with contextlib.closing(http.client.HTTPConnection(self.address)) as connection:
            connection.request("GET", "/v1/backup")
            path.write_bytes(connection.getresponse().read())
        return path

    def fetch(self, method, path, body=None, **headers):
        """The response, with its body as `text`. It sends no token of its own."""
        connection = http.client.HTTPConnection(self.address, timeout=PATIENCE_S)
        try:
            connection.request(method, path, body and json.dumps(body), headers)
            response = connection.getresponse()
            response.text = response.read().decode()
            return response
        finally:
            connection.close()

    def call(self, method, path, body=None):
        headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        response = self.fetch(method, path, body, **headers)
        assert response.status == 200, response.text
        return json.loads(response.text)

    def load(self, example, target=""):
        self.call("PUT", "/v1/program", {
            "p4info": (EXAMPLES / example / "p4info.txtpb").read_text(),
            "pipeline": (EXAMPLES / example / "pipeline.json").read_text(), "target": target})

    def transact(self, *updates):
        return self.call("POST", "/v1/transactions", {"updates": updates})

    def load_router(self, target=""):
        """Group 7 gives 10.0.0.0/8 three next hops, in the ratio 1:2:5."""
        self.load("router", target)
        members = [1, {"id": 2, "weight": 2}, {"id": 3, "weight": 5, "watch_port": 3}]
        return self.transact(
            *(insert(table="nexthops", match={"id": i}, action="forward",
                     params={"port": i, "src": f"02:00:00:00:00:0{i}", "dst": 0xAB00 + i})
              for i in (1, 2, 3)),
            *(insert("member", profile="ecmp", id=i, action="set_nexthop", params={"nexthop": i})
              for i in (1, 2, 3)),
            insert("group", profile="ecmp", id=7, members=members),
            insert(table="routes", match={"dst": "10.0.0.0/8"}, group=7))


def insert(kind="entry", **thing):
    return {"op": "insert", kind: thing}


def host_routes(count):
    """From 11.0.0.0/32 upwards."""
    return [insert(table="routes", match={"dst": f"{(11 << 24) + i}/32"}, member=1)
            for i in range(count)]


def rule(priority):
    return insert(table="acl", match={"protocol": priority}, priority=priority, action="drop")
