"""A real etcd and daemons of one cluster, on free ports of loopback."""

import http.client
import json
import os
import pathlib
import re
import signal
import socket
import subprocess
import tempfile
import time
import unittest

EXAMPLES = pathlib.Path(__file__).resolve().parents[3] / "docs/examples"
PATIENCE_S = 60


def eventually(probe, what):
    """The first true result of `probe`."""
    deadline = time.monotonic() + PATIENCE_S
    while not (result := probe()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.01)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def program_flags(example):
    return ["--p4info", EXAMPLES / example / "p4info.txtpb",
            "--pipeline", EXAMPLES / example / "pipeline.json"]


def insert(kind="entry", **thing):
    return {"op": "insert", kind: thing}


# What the router's routes point at.
NEXT_HOP = [insert(table="nexthops", match={"id": 1}, action="forward",
                   params={"port": 1, "src": 1, "dst": 2}),
            insert("member", profile="ecmp", id=1, action="set_nexthop", params={"nexthop": 1})]


def routes(first, count=1, op="insert"):
    """Host routes from 11.0.0.0 upwards."""
    target = {} if op == "delete" else {"member": 1}
    return [{"op": op, "entry": {"table": "routes", "match": {"dst": f"{(11 << 24) + i}/32"},
                                 **target}}
            for i in range(first, first + count)]


class Server:
    """A process whose log is in a file."""

    def __init__(self, log):
        self.log = log
        self.process = None

    def _spawn(self, command, stdout=None):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(command, stdout=stdout or log, stderr=log, text=True)

    def stop(self, how=signal.SIGKILL):
        self.process.send_signal(how)
        return self.process.wait(PATIENCE_S)

    def pause(self):
        self.process.send_signal(signal.SIGSTOP)

    def resume(self):
        self.process.send_signal(signal.SIGCONT)


class Etcd(Server):
    """One member, which grants leases of a second."""

    def __init__(self, folder, flags=(), scheme="http", client_flags=()):
        super().__init__(folder.with_suffix(".log"))
        self.client_flags = list(client_flags)
        self._command = ["etcd", "--data-dir", folder, "--election-timeout", "100",
                         "--heartbeat-interval", "10", "--enable-grpc-gateway=false", *flags]
        self._scheme = scheme
        self.url = None

    def start(self):
        """After a stop it has the same port. A port that is taken meanwhile is drawn again."""
        chosen = self.url is not None
        while True:
            self.url = self.url if chosen else f"{self._scheme}://127.0.0.1:{free_port()}"
            self._spawn([*self._command, "--listen-peer-urls", "http://127.0.0.1:0",
                         "--listen-client-urls", self.url, "--advertise-client-urls", self.url])
            eventually(lambda: self.process.poll() is not None or
                       self._run("endpoint", "health").returncode == 0, "etcd")
            if self.process.poll() is None:
                return self
            assert "address already in use" in self.log.read_text(), self.log.read_text()

    def _run(self, *arguments):
        return subprocess.run(
            ["etcdctl", "--endpoints", self.url, "--command-timeout", "300ms", "--dial-timeout",
             "300ms", *self.client_flags, *arguments], capture_output=True, text=True)

    def control(self, *arguments):
        """The output of etcdctl."""
        result = self._run("--command-timeout", "30s", "--dial-timeout", "30s", *arguments)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def contents(self):
        return json.loads(self.control("get", "--prefix", "/", "-w", "json")).get("kvs", [])


class Daemon(Server):
    def __init__(self, folder, flags):
        super().__init__(folder.with_suffix(".log"))
        self.folder = folder
        self.flags = list(flags)
        self.headers = {}
        self.address = self.grpc = None

    @property
    def url(self):
        return f"http://{self.address}"

    def try_start(self):
        """Returns whether it came up."""
        self._spawn([os.environ["INTERLOCK_DAEMON"], "--data", self.folder, "--listen",
                     "127.0.0.1:0", "--grpc", "127.0.0.1:0", *self.flags], subprocess.PIPE)
        with self.process.stdout as output:
            ready = re.search(r"http=(\S+) grpc=(\S+)", output.readline())
        if not ready:
            self.process.wait(PATIENCE_S)
            return False
        self.address, self.grpc = ready.groups()
        return True

    def start(self):
        assert self.try_start(), self.log.read_text()
        return self

    def fetch(self, method, path, body=None):
        """The response, with its body as `text`. It follows no redirect."""
        connection = http.client.HTTPConnection(self.address, timeout=PATIENCE_S)
        try:
            connection.request(method, path, None if body is None else json.dumps(body),
                               self.headers)
            response = connection.getresponse()
            response.text = response.read().decode(errors="replace")
            return response
        finally:
            connection.close()

    def call(self, method, path, body=None):
        response = self.fetch(method, path, body)
        assert response.status == 200, f"{response.status} {response.text}"
        return json.loads(response.text)

    def transact(self, updates, **keys):
        return self.call("POST", "/v1/transactions", {"updates": updates, **keys})

    def health(self):
        return json.loads(self.fetch("GET", "/v1/health").text)

    def metric(self, name):
        text = self.fetch("GET", "/metrics").text
        return sum(map(float, re.findall(rf"^{name}(?:{{.*}})? (\S+)$", text, re.MULTILINE)))

    def await_lead(self):
        eventually(lambda: self.health()["role"] == "leader", "a takeover")

    def await_revision(self, revision):
        eventually(lambda: self.health()["revision"] >= revision, f"revision {revision}")


class ClusterTest(unittest.TestCase):
    """Stops all that it has started, and prints their logs if the test fails."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = pathlib.Path(folder.name)
        self._servers = []
        self.etcd = None

    def tearDown(self):
        for server in self._servers:
            if server.process:
                server.stop()
        result = self._outcome.result
        if any(test is self for test, _ in result.errors + result.failures):
            for server in self._servers:
                if server.process:
                    print(f"--- {server.log.name}\n{server.log.read_text()[-3000:]}")

    def _own(self, kind, *arguments, **keys):
        server = kind(self.folder / f"{kind.__name__}{len(self._servers)}", *arguments, **keys)
        self._servers.append(server)
        return server

    def start_etcd(self, *flags, **keys):
        self.etcd = self._own(Etcd, flags, **keys).start()
        return self.etcd

    def lone_daemon(self, *flags):
        """It is not started yet."""
        return self._own(Daemon, flags)

    def cluster_flags(self, name="lab", lease=2):
        return ["--etcd", (self.etcd or self.start_etcd()).url, "--cluster", name,
                "--lease", str(lease)]

    def member(self, *flags, **keys):
        """Starts a daemon of the cluster, and etcd before the first."""
        return self.lone_daemon(*self.cluster_flags(**keys), *flags).start()

    def router_pair(self, *flags, **keys):
        """The leader and a standby, with the router and NEXT_HOP."""
        leader = self.member(*program_flags("router"), *flags, **keys)
        leader.await_lead()
        revision = leader.transact(NEXT_HOP)["revision"]
        standby = self.member(*flags, **keys)
        standby.await_revision(revision)
        return leader, standby
