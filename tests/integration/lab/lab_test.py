"""Works through a Mininet lab as a student would, on the simple_switch that is first on the PATH.

The lab has network, mount and process namespaces of its own, so bmv2's usual ports and its sockets
in /tmp are free, and nothing outlives it.
"""

import os
import pathlib
import re
import struct
import subprocess
import sys
import tempfile
import unittest

import course

SKIPPED = 77
PING_BYTES = 98


def icmp_types_in(pcap):
    """Gives the type of each ICMP message in a capture, which may still be growing."""
    data = pcap.read_bytes()
    types = []
    offset = 24
    while offset + 16 <= len(data):
        length, = struct.unpack_from("=I", data, offset + 8)
        frame = data[offset + 16:offset + 16 + length]
        if len(frame) == PING_BYTES and frame[12:14] == b"\x08\x00" and frame[23] == 1:
            types.append(frame[34])
        offset += 16 + length
    return types


class LabTest(unittest.TestCase):
    def setUp(self):
        self.folder = pathlib.Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.network = course.make_network(self.folder)
        self.addCleanup(self.network.stop)
        self.network.start()
        self.h1, self.s1, self.s2 = self.network.get("h1", "s1", "s2")
        # Linux may take a second to notice a carrier, and drops what is sent until it has.
        for node in self.network.values():
            for interface in node.intfNames():
                course.wait_until(lambda: interface == "lo" or "state UP" in node.cmd(
                    f"ip link show {interface}"), f"{interface} is up")
        for switch in (self.s1, self.s2):
            self.add_routes(switch)

    def add_routes(self, switch):
        printed = switch.cli(*course.routes_of(switch.device_id))
        # Course scripts look for these words to tell that a command failed.
        self.assertNotRegex(printed, "Invalid|Error")

    def reply_ttl(self, seconds=course.PATIENCE_SECONDS):
        """Pings h2 from h1 once, and gives None if there is no reply."""
        reply = re.search(r"ttl=(\d+)", self.h1.cmd(f"ping -n -c 1 -W {seconds} 10.0.2.1"))
        return reply and int(reply[1])

    def test_a_ping_crosses_both_switches_and_leaves_its_traces(self):
        self.assertEqual(self.reply_ttl(), 62)

        request, reply = 8, 0
        for name, types in (("s1-eth1_in", [request]), ("s1-eth1_out", [reply]),
                            ("s2-eth1_in", [reply]), ("s2-eth1_out", [request])):
            pcap = self.folder / f"{name}.pcap"
            course.wait_until(lambda: icmp_types_in(pcap), f"{pcap.name} holds the ping")
            self.assertEqual(icmp_types_in(pcap), types, name)
        for switch in (self.s1, self.s2):
            course.wait_until(lambda: re.search("nexthops.*hit", switch.log.read_text()),
                              f"the log of {switch.name} tells of the hit")

    def test_an_entry_drops_and_counts_until_it_is_deleted(self):
        added = self.s2.cli("table_add acl drop 10.0.1.1&&&255.255.255.255 0&&&0 1&&&255 0->0 => 1")
        handle = re.search(r"added with handle (\d+)", added)[1]

        self.assertIsNone(self.reply_ttl(seconds=1))
        counted = f"({PING_BYTES} bytes, 1 packets)"
        course.wait_until(lambda: counted in self.s2.cli(f"counter_read acl_hits {handle}"),
                          "the entry has counted the ping")

        self.s2.cli(f"table_delete acl {handle}")
        self.assertEqual(self.reply_ttl(), 62)

    def test_a_link_carries_traffic_again_after_it_was_down(self):
        self.network.configLinkStatus("s1", "s2", "down")
        self.assertIsNone(self.reply_ttl(seconds=1))

        self.network.configLinkStatus("s1", "s2", "up")
        course.wait_until(lambda: self.reply_ttl(seconds=1), "the link carries a ping")

    def test_a_killed_switch_starts_again_with_empty_tables(self):
        for switch in (self.s1, self.s2):
            self.assertRegex(switch.cli("table_num_entries nexthops"), r"(?m)\b2$")
            switch.stop(deleteIntfs=False)
            switch.start([])
            self.assertRegex(switch.cli("table_num_entries nexthops"), r"(?m)\b0$")
            self.add_routes(switch)
        self.assertEqual(self.reply_ttl(), 62)


def run_in_namespaces():
    unshare = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
    if os.geteuid() != 0 or subprocess.run(unshare + ["true"]).returncode != 0:
        print("skipped: Mininet needs root, and the right to make namespaces")
        return SKIPPED
    # An empty /tmp would hide a checkout or a build that lies there.
    path = os.environ["PATH"] + ":/usr/sbin:/sbin"
    needed = [__file__, path.split(":")[0]]
    hides = any(pathlib.Path(name).resolve().is_relative_to("/tmp") for name in needed)
    prelude = "ip link set lo up" + ("" if hides else " && mount -t tmpfs tmpfs /tmp")
    test = [sys.executable, "-B", __file__, "--verbose"] + sys.argv[1:]
    environment = dict(os.environ, PATH=path, TMPDIR="/tmp", LAB_HAS_NAMESPACES="1")
    return subprocess.run(unshare + ["sh", "-c", prelude + ' && "$@"', "sh"] + test,
                          env=environment, stdin=subprocess.DEVNULL).returncode


if __name__ == "__main__":
    if "LAB_HAS_NAMESPACES" not in os.environ:
        sys.exit(run_in_namespaces())
    unittest.main()
