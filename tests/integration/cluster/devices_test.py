"""Each backend under a cluster's takeovers, in a network namespace of the test's own."""

import os
import select
import shutil
import signal
import socket
import struct
import subprocess
import sys
import threading
import time
import unittest

from cluster import (PATIENCE_S, ClusterTest, Server, eventually, free_port, insert, program_flags,
                     routes)

IPV4 = 0x0800


def ip(commands):
    return subprocess.run(["ip", "-batch", "-"], input=commands, text=True, check=True,
                          capture_output=True).stdout


def in_sync(daemon):
    return daemon.call("GET", "/v1/device/audit")["in_sync"]


def await_lapse(daemon):
    eventually(lambda: daemon.health()["role"] == "standby", "the end of the lease")


class LinksTest(ClusterTest):
    """It has three veth pairs, portN and hostN."""

    def setUp(self):
        super().setUp()
        for n in (1, 2, 3):
            ip(f"link add port{n} type veth peer name host{n}\n"
               f"link set port{n} up\nlink set host{n} up\n")
            self.addCleanup(ip, f"link del port{n}\n")
        eventually(lambda: ip("link show type veth").count("state UP") == 6, "the links")


class Software(LinksTest):
    """Both daemons have the same interfaces. 11/8 goes to port 2, and 12/8 to ports 2 and 3."""

    def setUp(self):
        super().setUp()
        self.hosts = {}
        for n in (1, 2, 3):
            self.hosts[n] = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
            self.addCleanup(self.hosts[n].close)
            self.hosts[n].bind((f"host{n}", IPV4))
            self.hosts[n].settimeout(PATIENCE_S)
        self.sent = 0
        self.leader, self.standby = self.router_pair(
            "-i", "1@port1", "-i", "2@port2", "-i", "3@port3")
        updates = []
        for n in (2, 3):
            updates += [insert(table="nexthops", match={"id": n}, action="forward",
                               params={"port": n, "src": 1, "dst": 2}),
                        insert("member", profile="ecmp", id=n, action="set_nexthop",
                               params={"nexthop": n})]
        members = [{"id": n, "watch_port": n} for n in (2, 3)]
        updates += [insert("group", profile="ecmp", id=1, members=members),
                    insert(table="routes", match={"dst": "11.0.0.0/8"}, member=2),
                    insert(table="routes", match={"dst": "12.0.0.0/8"}, group=1)]
        self.standby.await_revision(self.leader.transact(updates)["revision"])

    def frame(self, network):
        """Each has its own number in its destination, and so its own flow."""
        self.sent += 1
        header = struct.pack("!BBHIBBHII", 0x45, 0, 46, 0, 64, 253, 0, 1, network << 24 | self.sent)
        checksum = 0xffff - sum(struct.unpack("!10H", header)) % 0xffff
        return (struct.pack("!6s6sH", b"\2" * 6, b"\4" * 6, IPV4) + header[:10] +
                struct.pack("!H", checksum) + header[12:] + bytes(26))

    def expect_each_once(self, network=11, port=2):
        """A duplicate, or a frame from before, would come in the place of the next one."""
        for _ in range(20):
            frame = self.frame(network)
            self.hosts[1].send(frame)
            self.assertEqual(self.hosts[port].recv(100)[30:34], frame[30:34])

    def expect_no_frame_to_outlast_a_pause(self):
        self.leader.pause()
        os.waitid(os.P_PID, self.leader.process.pid, os.WSTOPPED)
        stale = self.frame(11)
        self.hosts[1].send(stale)
        time.sleep(1.2)
        self.leader.resume()

        def any_arrives():
            self.hosts[1].send(self.frame(11))
            return select.select([self.hosts[2]], [], [], 0.05)[0]
        eventually(any_arrives, "forwarding")
        last = self.frame(11)
        self.hosts[1].send(last)
        while (destination := self.hosts[2].recv(100)[30:34]) != last[30:34]:
            self.assertNotEqual(destination, stale[30:34])

    def received(self, daemon):
        return daemon.call("GET", "/v1/ports")["ports"][0]["received"]["packets"]

    def test_only_the_leader_forwards(self):
        received = self.received(self.standby)
        self.expect_each_once()
        self.assertEqual(self.received(self.standby), received)
        packet = {"port": 1, "packet": self.frame(11).hex()}
        self.assertEqual(self.standby.call("POST", "/v1/trace", packet)["out"][0]["port"], 2)
        self.assertIn("promiscuity 2", subprocess.check_output(
            ["ip", "-d", "link", "show", "port1"], text=True))

        self.leader.stop(signal.SIGTERM)
        self.standby.await_lead()
        self.expect_each_once()
        self.leader.start()
        self.expect_each_once()

    def test_forwarding_and_failover_need_no_etcd(self):
        self.etcd.stop()
        self.expect_no_frame_to_outlast_a_pause()
        await_lapse(self.leader)
        self.expect_each_once()
        ip("link set port2 down")
        for daemon in (self.leader, self.standby):
            def only_port_3(daemon=daemon):
                packets = ({"port": 1, "packet": self.frame(12).hex()} for _ in range(20))
                return all(daemon.call("POST", "/v1/trace", packet)["out"][0]["port"] == 3
                           for packet in packets)
            eventually(only_port_3, "the failover")
        self.expect_each_once(network=12, port=3)


class IdleTimes(ClusterTest):
    def test_they_start_again_with_a_term(self):
        leader = self.member(*program_flags("learning"))
        standby = self.member()
        standby.await_revision(leader.transact([insert(
            table="param_flows", match={"key": 1}, action="count_in_param",
            params={"first_port": 1, "seen": 0})])["revision"])

        def idle_ms():
            return standby.call("GET", "/v1/tables/param_flows/idle_times")["entries"][0]["idle_ms"]
        eventually(lambda: idle_ms() > 200, "an idle entry")
        stopped = time.monotonic()
        leader.stop(signal.SIGTERM)
        standby.await_lead()
        # The daemon's clock has coarse ticks.
        self.assertLess(idle_ms(), 1000 * (time.monotonic() - stopped) + 50)


class Bmv2(Server):
    def __init__(self, folder, program):
        super().__init__(folder.with_suffix(".log"))
        self.grpc = f"127.0.0.1:{free_port()}"
        self._spawn([program, "--no-p4", "--", "--grpc-server-addr", self.grpc])


class P4Runtime(ClusterTest):
    """The device is bmv2's simple_switch_grpc if that is on the PATH, and else a lone daemon."""

    def start_device(self):
        program = shutil.which("simple_switch_grpc")
        if program and b"Interlock" not in subprocess.check_output([program, "--version"]):
            return self._own(Bmv2, program)
        return self.lone_daemon().start()

    def expect_takeover(self, daemon, route):
        """It must find the device in sync, and write only the route that it is then given."""
        repairs = daemon.metric("interlock_repair_writes_total")
        daemon.await_lead()
        daemon.transact(routes(route))
        self.assertEqual(daemon.metric("interlock_repair_writes_total"), repairs)
        self.assertTrue(in_sync(daemon))
        self.assertNotIn("all of it is read", daemon.log.read_text())

    def test_daemons_take_turns(self):
        device = self.start_device()
        first, second = self.router_pair("--backend", f"p4runtime://{device.grpc}")
        # With so many, a new leader reads by key.
        first.transact(routes(0, 2100))

        first.stop(signal.SIGTERM)
        self.expect_takeover(second, 3000)
        first.start()
        second.pause()
        self.expect_takeover(first, 3001)
        second.resume()
        eventually(lambda: second.health()["leader"] == first.url, "the new leader")

        # The plan has three stages, and the device can get only the first.
        device.pause()
        stored = self.etcd.contents()
        updates = [insert(table="nexthops", match={"id": 2}, action="drop"),
                   insert("member", profile="ecmp", id=2, action="set_nexthop",
                          params={"nexthop": 2}),
                   insert(table="routes", match={"dst": "12.0.0.0/8"}, member=2)]
        revision = first.health()["revision"]
        writer = threading.Thread(target=self.assertRaises, args=(OSError, first.transact, updates))
        writer.start()
        eventually(lambda: len(self.etcd.contents()) > len(stored), "the event")
        first.stop()
        writer.join()
        device.resume()
        second.await_lead()
        self.assertEqual(second.health()["revision"], revision + 1)
        self.assertIn(second.metric("interlock_repair_writes_total"), (2, 3))
        self.assertTrue(in_sync(second))
        self.assertEqual(sum("its pipeline" in line for daemon in (first, second)
                             for line in daemon.log.read_text().splitlines()), 1)


class Linux(LinksTest):
    def test_two_daemons_share_a_kernel(self):
        self.addCleanup(ip, "nexthop flush protocol 211")
        first = self.member("--backend", "linux")
        second = self.member("--backend", "linux")

        def add(daemon, n):
            daemon.transact([
                insert("member", profile="nexthops", id=n, action="via_interface",
                       params={"interface": f"port{n}"}),
                insert(table="ipv4_routes", match={"dst": f"10.{n}.0.0/16"}, member=n)])

        add(first, 1)
        first.pause()
        second.await_lead()
        self.assertEqual(second.metric("interlock_device_writes_total"), 0)
        add(second, 2)
        first.resume()
        eventually(lambda: first.health()["leader"] == second.url, "the new leader")
        self.etcd.stop()
        await_lapse(second)
        ip("link set port1 down")
        self.assertNotIn("10.1.0.0/16", ip("route"))
        ip("link set port1 up")
        eventually(lambda: "10.1.0.0/16" in ip("route"), "the route's return")
        self.assertIn("10.2.0.0/16", ip("route"))
        self.assertEqual(first.metric("interlock_repair_writes_total"), 0)


if __name__ == "__main__":
    if "INTERLOCK_ISOLATED" not in os.environ:
        unshare = ["unshare", "--net"] + (["--map-root-user"] if os.getuid() != 0 else [])
        if subprocess.run([*unshare, "true"]).returncode != 0:
            sys.exit(77)
        os.environ["INTERLOCK_ISOLATED"] = "1"
        os.execvp("unshare", [*unshare, sys.executable, "-B", *sys.argv])
    ip("link set lo up")
    unittest.main()
