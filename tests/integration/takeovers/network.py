"""Hosts in network namespaces, joined by a router that can drop their packets in silence.

The router is the test's own namespace, so the writers and the proxies live there.
"""

import contextlib
import itertools
import os
import pathlib
import subprocess

ROUTER = "10.0.0.254"
SCRATCH = pathlib.Path("/run")  # A private tmpfs, once Network() has mounted it.


def isolated(command):
    """The command in new namespaces. All that it starts, mounts or links ends with it."""
    as_root = ["--map-root-user"] if os.getuid() != 0 else []
    return ["unshare", *as_root, "--net", "--mount", "--pid", "--fork", "--kill-child",
            "--mount-proc", *command]


def can_isolate():
    return subprocess.run(isolated(["true"])).returncode == 0


def ip(*commands, prefix=()):
    subprocess.run([*prefix, "ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)


class Network:
    def __init__(self):
        if os.getpid() != 1:
            raise RuntimeError("a cluster runs only in namespaces of its own; "
                               "start it with takeovers_test.py")
        subprocess.run(["mount", "-t", "tmpfs", "scratch", SCRATCH], check=True)
        pathlib.Path("/proc/sys/net/ipv4/ip_forward").write_text("1")
        # The rules that drop packets must come before the one that finds the router's addresses.
        ip("link set lo up", "rule add priority 30000 table local", "rule delete priority 0")
        self._priorities = itertools.count(1)
        self.add_router_address(ROUTER)

    def add_router_address(self, address):
        ip(f"address add {address}/32 dev lo")

    def add_host(self, name, address):
        """Returns the words that run a command on the host."""
        ip(f"netns add {name}",
           f"link add name to-{name} type veth peer name uplink netns {name}",
           f"link set to-{name} up", f"route add {address}/32 dev to-{name} src {ROUTER}")
        prefix = ["nsenter", f"--net=/run/netns/{name}"]
        ip("link set lo up", f"address add {address} peer {ROUTER} dev uplink",
           "link set uplink up", f"route add default via {ROUTER}", prefix=prefix)
        return prefix

    @contextlib.contextmanager
    def partition(self, address, others):
        priority = next(self._priorities)  # Two partitions may cut the same pair.
        rules = [f"priority {priority} from {source} to {target} blackhole" for other in others
                 for source, target in ((address, other), (other, address))]
        ip(*(f"rule add {rule}" for rule in rules))
        yield
        ip(*(f"rule delete {rule}" for rule in rules))
