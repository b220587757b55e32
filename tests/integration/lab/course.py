"""What a course hands to its students: a Mininet switch that runs bmv2, and a topology.

Nothing here knows Interlock. The programs are found by their names on the PATH.
"""

import pathlib
import shlex
import socket
import subprocess
import time

from mininet.link import TCLink
from mininet.net import Mininet
from mininet.node import Host, Switch

PROGRAM = pathlib.Path(__file__).resolve().parents[3] / "docs/examples/router/pipeline.json"
PATIENCE_SECONDS = 60


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited in vain until {what}")
        time.sleep(0.05)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class P4Switch(Switch):
    """Runs simple_switch, or simple_switch_grpc if it is given a gRPC port."""

    def __init__(self, name, folder, device_id, grpc_port=None, **options):
        super().__init__(name, **options)
        self.folder = folder
        self.log = folder / f"{name}.log"
        self.device_id = device_id
        self.thrift_port = 9090 + device_id
        self.grpc_port = grpc_port
        self.process = None

    def command_line(self):
        words = ["simple_switch_grpc" if self.grpc_port else "simple_switch"]
        for port, interface in self.intfs.items():
            if interface.name != "lo":
                words += ["-i", f"{port}@{interface.name}"]
        words += ["--device-id", str(self.device_id), "--thrift-port", str(self.thrift_port),
                  "--pcap", str(self.folder), "--log-console", str(PROGRAM)]
        if self.grpc_port:
            words += ["--", "--grpc-server-addr", f"127.0.0.1:{self.grpc_port}"]
        return words

    def start(self, controllers):
        with self.log.open("w") as log:
            self.process = subprocess.Popen(self.command_line(), cwd=self.folder, stdout=log,
                                            stderr=log, stdin=subprocess.DEVNULL)
        wait_until(self.is_ready, f"{self.name} listens")

    def is_ready(self):
        if self.process.poll() is not None:
            raise RuntimeError(f"{shlex.join(self.command_line())} ended:\n{self.log.read_text()}")
        return all(is_listening(port) for port in (self.thrift_port, self.grpc_port) if port)

    def stop(self, deleteIntfs=True):
        """Kills the switch with no warning, as courses do."""
        if self.process:
            self.process.kill()
            self.process.wait()
        super().stop(deleteIntfs)

    def cli(self, *commands):
        return subprocess.run(["simple_switch_CLI", "--thrift-port", str(self.thrift_port)],
                              input="\n".join(commands), text=True, stdout=subprocess.PIPE,
                              stderr=subprocess.STDOUT, timeout=PATIENCE_SECONDS,
                              check=True).stdout


class P4Host(Host):
    """Sends only what it is told to, since it has no IPv6 and needs no ARP."""

    def config(self, gateway, **options):
        result = super().config(**options)
        self.cmd("sysctl -w net.ipv6.conf.all.disable_ipv6=1")
        self.cmd(f"ip route add default via {gateway}")
        self.cmd(f"ip neighbour add {gateway} lladdr 02:00:00:00:00:fe dev {self.defaultIntf()}")
        return result


def host_mac(number):
    return f"02:00:00:00:0{number}:01"


def make_network(folder):
    """Builds h1 - s1 - s2 - h2. Each switch has its host on port 1 and the other on port 2."""
    # Mininet's own initialisation would raise limits of the whole machine.
    Mininet.inited = True
    network = Mininet(host=P4Host, switch=P4Switch, link=TCLink, controller=None)
    for number, grpc_port in ((1, None), (2, 9559)):
        host = network.addHost(f"h{number}", ip=f"10.0.{number}.1/24", mac=host_mac(number),
                               gateway=f"10.0.{number}.254")
        switch = network.addSwitch(f"s{number}", folder=folder, device_id=number,
                                   grpc_port=grpc_port)
        network.addLink(host, switch, port2=1)
    network.addLink("s1", "s2", port1=2, port2=2)
    return network


def routes_of(number):
    """The commands that a student writes for one switch."""
    return [
        f"table_add nexthops forward 1 => 1 02:00:00:00:00:fe {host_mac(number)}",
        "table_add nexthops forward 2 => 2 02:00:00:00:00:fe 02:00:00:00:00:fe",
        "act_prof_create_member ecmp set_nexthop 1",
        "act_prof_create_member ecmp set_nexthop 2",
        f"table_indirect_add routes 10.0.{number}.0/24 => 0",
        "table_indirect_add routes 10.0.0.0/16 => 1",
    ]
