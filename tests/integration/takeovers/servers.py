"""Three members of etcd, three daemons and a device, each on a host of its own."""

import os
import pathlib
import shutil
import signal
import subprocess

import rest
from device_proxy import DeviceProxy
from etcd_proxy import EtcdProxy
from history import Violation
from network import SCRATCH, Network
from proxy import Delay

PROGRAM = pathlib.Path(__file__).resolve().parents[3] / "docs/examples/router"
INTERLOCKD = os.environ["INTERLOCK_DAEMON"]
LEASE_S = 1
LOGS = SCRATCH / "logs"


class Server:
    def __init__(self, network, name, address):
        self.name, self.address = name, address
        self.folder = SCRATCH / name
        self._prefix = network.add_host(name, address)
        self._process = None
        self.paused = False

    def run(self, *command):
        # In a shared process group, a pause of one server could bring SIGHUP on them all.
        with open(LOGS / f"{self.name}.log", "a") as log:
            self._process = subprocess.Popen([*self._prefix, *map(str, command)], cwd=SCRATCH,
                                             stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                                             start_new_session=True)

    @property
    def awake(self):
        return self._process is not None and not self.paused

    def check_alive(self):
        if self._process is not None and self._process.poll() is not None:
            last_line = (LOGS / f"{self.name}.log").read_text().splitlines()[-1:]
            raise Violation(f"crash: {self.name} ended by itself with status "
                            f"{self._process.returncode}: {last_line}")

    def stop(self, number=signal.SIGKILL):
        self.check_alive()
        process, self._process = self._process, None
        process.send_signal(number)
        if process.wait(rest.PATIENCE_S) != 0 and number == signal.SIGTERM:
            raise Violation(f"crash: {self.name} ended with {process.returncode} on SIGTERM")

    def pause(self, paused):
        self.paused = paused
        self._process.send_signal(signal.SIGSTOP if paused else signal.SIGCONT)


class EtcdMember(Server):
    """Its proxy runs only while it does, so that a killed member refuses connections there too."""

    def __init__(self, network, number, delay, planted):
        super().__init__(network, f"etcd{number}", f"10.0.1.{number}")
        self.proxy_address = f"10.0.4.{number}"
        network.add_router_address(self.proxy_address)
        self._proxy = EtcdProxy(f"{self.proxy_address}:2379", f"{self.address}:2379", delay,
                                planted)

    def start(self):
        clients, peers = f"http://{self.address}:2379", f"http://{self.address}:2380"
        everyone = ",".join(f"etcd{n}=http://10.0.1.{n}:2380" for n in (1, 2, 3))
        self.run("etcd", "--name", self.name, "--data-dir", self.folder,
                 "--listen-client-urls", clients, "--advertise-client-urls", clients,
                 "--listen-peer-urls", peers, "--initial-advertise-peer-urls", peers,
                 "--initial-cluster", everyone,
                 "--election-timeout", 500, "--heartbeat-interval", 50, "--pre-vote")
        self._proxy.start()

    def stop(self, number=signal.SIGKILL):
        super().stop(number)
        self._proxy.stop()

    def healthy(self):
        self.check_alive()
        command = ["etcdctl", "--endpoints", f"{self.address}:2379", "endpoint", "health"]
        return subprocess.run(command, capture_output=True).returncode == 0


class Device(Server):
    def __init__(self, network, delay, writes):
        super().__init__(network, "device", "10.0.3.1")
        self.grpc = f"{self.address}:9559"
        self.proxy_address = "10.0.4.9"
        network.add_router_address(self.proxy_address)
        self._proxy = DeviceProxy(f"{self.proxy_address}:9559", self.grpc, delay, writes)

    def start(self):
        if bmv2 := shutil.which("simple_switch_grpc"):
            self.run(bmv2, "--no-p4", "--", "--grpc-server-addr", self.grpc)
        else:
            self.run(INTERLOCKD, "--data", self.folder, "--listen", f"{self.address}:{rest.PORT}",
                     "--grpc", self.grpc, "--allow-remote")
        self._proxy.start()


class Daemon(Server):
    def __init__(self, cluster, number):
        super().__init__(cluster.network, f"daemon{number}", f"10.0.2.{number}")
        self._cluster = cluster
        self.proxied = True  # Whether it reaches etcd through the proxies, from its next start on.

    def start(self):
        members = [member.proxy_address if self.proxied else member.address
                   for member in self._cluster.members]
        self.run(INTERLOCKD, "--data", self.folder, "--listen", f"{self.address}:{rest.PORT}",
                 "--allow-remote", "--advertise", f"http://{self.address}:{rest.PORT}",
                 "--etcd", ",".join(f"http://{member}:2379" for member in members),
                 "--cluster", "takeovers", "--lease", self._cluster.lease_s,
                 "--snapshot-after", self._cluster.snapshot_after,
                 "--backend", f"p4runtime://{self._cluster.device.proxy_address}:9559",
                 "--p4info", PROGRAM / "p4info.txtpb", "--pipeline", PROGRAM / "pipeline.json")

    def wipe(self):
        shutil.rmtree(self.folder, ignore_errors=True)  # It may not have made its folder yet.

    def health(self):
        answer = rest.call(self.address, "/v1/health", timeout_s=2) if self.awake else None
        health = answer.body if answer and answer.body else {}
        if health.get("cause", "").startswith(("the histories of", "etcd lacks")):
            raise Violation(f"disagreement: {self.name} says that {health['cause']}")
        return health


class Cluster:
    def __init__(self, history, snapshot_after, lease_s, planted):
        self.snapshot_after, self.lease_s = snapshot_after, lease_s
        self.network = Network()
        LOGS.mkdir()
        self.etcd_delay, self.device_delay = Delay(), Delay()
        self.members = [EtcdMember(self.network, n, self.etcd_delay, planted) for n in (1, 2, 3)]
        self.device = Device(self.network, self.device_delay, history.device_writes)
        self.daemons = [Daemon(self, n) for n in (1, 2, 3)]

    def start(self):
        for server in (*self.members, self.device):
            server.start()
        self.await_etcd()
        for daemon in self.daemons:
            daemon.start()

    def wait_for(self, what, condition):
        """As rest.wait_for(), but it fails at once if a server crashes."""
        def checked():
            for server in (*self.members, self.device, *self.daemons):
                server.check_alive()
            return condition()
        try:
            return rest.wait_for(what, checked)
        except TimeoutError as error:
            healths = {daemon.name: daemon.health() for daemon in self.daemons}
            raise TimeoutError(f"{error}: {healths}") from None

    def await_etcd(self):
        for member in self.members:
            self.wait_for(member.name, member.healthy)

    def await_leader(self, other_than=None):
        """Returns the daemon and its term."""
        def leader():
            for daemon in self.daemons:
                if daemon is not other_than and (health := daemon.health()).get("role") == "leader":
                    return daemon, health["term"]
        return self.wait_for("a leader", leader)

    def depose(self):
        """Takes the leader's key away, as the end of its lease does."""
        subprocess.run(["etcdctl", "--endpoints", f"{self.members[0].address}:2379", "del",
                        "/interlock/takeovers/live/leader"], check=True, capture_output=True)

    def etcd_addresses(self):
        return [address for member in self.members
                for address in (member.address, member.proxy_address)]
