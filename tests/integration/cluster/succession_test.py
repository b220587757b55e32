"""What a new leader has of the last one's, and what goes on while etcd is away."""

import signal
import unittest

from cluster import EXAMPLES, NEXT_HOP, ClusterTest, eventually, insert, program_flags, routes


def probe(key):
    """A packet of the probe examples."""
    return {"port": 0, "packet": f"{0:028x}{key:08x}{0:024x}"}


class Succession(ClusterTest):
    def test_a_standby_keeps_its_tables_filled_in_every_memory(self):
        leader, standby = self.router_pair()
        leader.call("PUT", "/v1/program", {
            "p4info": (EXAMPLES / "router/p4info.txtpb").read_text(),
            "pipeline": (EXAMPLES / "router/pipeline.json").read_text(),
            "target": "[tables.acl]\nmemory = 'tcam'\nsize = 64"})
        standby.await_revision(leader.health()["revision"])
        repairs = standby.metric("interlock_repair_writes_total")
        for priority in range(1, 9):
            revision = leader.transact(routes(priority) + [
                insert(table="acl", match={"dst_port": f"{priority}->9"}, priority=priority,
                       action="drop")])["revision"]
        standby.await_revision(revision)
        for table in ("acl", "routes_key_to_group_or_member_id"):
            self.assertEqual(standby.call("GET", f"/v1/device/tables/{table}"),
                             leader.call("GET", f"/v1/device/tables/{table}"))
        leader.stop()
        standby.await_lead()
        self.assertGreater(repairs, 0)
        self.assertEqual(standby.metric("interlock_repair_writes_total"), repairs)

    def test_a_standby_never_shows_an_event_that_was_rolled_back(self):
        leader, standby = self.router_pair("--allow-faults")
        leader.call("POST", "/v1/device/faults", {"fail_after": 1})
        refused = leader.fetch("POST", "/v1/transactions", {"updates": routes(0, 2)})
        self.assertIn("rolled back", refused.text)
        standby.await_revision(leader.transact(routes(5))["revision"])
        for daemon in (standby, self.member()):
            self.assertEqual(daemon.call("GET", "/v1/events"), leader.call("GET", "/v1/events"))

    def test_open_moves_travel(self):
        target = self.folder / "target.toml"
        target.write_text("[tables.t1]\nhit_index = 'negotiate'\nsize = 3")
        leader = self.member(*program_flags("hit_index"), "--target", target)
        standby = self.member()

        def rule(priority, **more):
            return insert(table="t1", match={"key": priority}, priority=priority,
                          action="set_l2ptr", **more)

        leader.transact([rule(30, hit_indexes=[0]), rule(10, hit_indexes=[1])])
        waits = leader.fetch("POST", "/v1/transactions", {"updates": [rule(20)]})
        self.assertEqual(waits.status, 202, waits.text)
        moves = leader.call("GET", "/v1/moves")["moves"]
        leader.stop(signal.SIGTERM)
        standby.await_lead()
        self.assertEqual(standby.call("GET", "/v1/moves")["moves"], moves)
        standby.call("POST", f"/v1/moves/{moves[0]['id']}/approve", {})
        self.assertEqual(standby.call("GET", "/v1/pending/1")["state"], "committed")

    def test_settings_travel(self):
        leader = self.member(*program_flags("hashes"))
        standby = self.member()
        name = next(listed["name"] for listed in leader.call("GET", "/v1/hashes")["hashes"]
                    if listed["algorithm"] == "crc16_custom")
        packet = {"port": 0, "packet": "5a" * 100}
        before = leader.call("POST", "/v1/trace", packet)["out"]
        leader.call("PUT", f"/v1/hashes/{name}", {"bits": 16, "polynomial": "0x1021"})
        after = leader.call("POST", "/v1/trace", packet)["out"]
        self.assertNotEqual(after, before)
        eventually(lambda: standby.call("POST", "/v1/trace", packet)["out"] == after, "the hash")

        # It sleeps through a whole term.
        leader.pause()
        standby.await_lead()
        standby.call("PUT", f"/v1/hashes/{name}", {"bits": 16, "polynomial": "0x3d65"})
        latest = standby.call("POST", "/v1/trace", packet)["out"]
        standby.stop(signal.SIGTERM)
        leader.resume()
        leader.await_lead()
        self.assertEqual(leader.call("POST", "/v1/trace", packet)["out"], latest)

    def test_live_values_travel(self):
        leader = self.member(*program_flags("state_params"))
        standby = self.member()
        leader.transact([insert(table="t", match={"key": "0/0"}, action="a4", params={"r3": 5})])
        leader.call("POST", "/v1/packets", probe(1))
        leader.stop(signal.SIGTERM)
        standby.await_lead()
        entries = standby.call("GET", "/v1/tables/t/entries")["entries"]
        self.assertEqual(entries[0]["params"], {"r3": "0x6"})

    def test_a_takeover_loads_no_program(self):
        leader = self.member(*program_flags("router"))
        standby = self.member(*program_flags("tables"))
        program = leader.call("GET", "/v1/program")
        leader.stop(signal.SIGTERM)
        standby.await_lead()
        self.assertEqual(standby.call("GET", "/v1/program"), program)
        self.assertIn("a takeover loads none", standby.log.read_text())

    def test_while_etcd_is_away_reads_go_on_and_writes_get_503(self):
        leader, standby = self.router_pair(lease=1)
        state = leader.call("GET", "/v1/state")
        self.etcd.pause()
        cut_off = leader.fetch("POST", "/v1/transactions",
                               {"updates": routes(0), "request_id": "cut off"})
        self.assertEqual(cut_off.status, 503, cut_off.text)
        self.etcd.stop()
        standby.stop()
        for daemon in (leader, standby.start()):
            eventually(lambda: "etcd cannot be reached" in daemon.health().get("cause", ""),
                       "the health")
            self.assertEqual(daemon.health()["role"], "standby")
            self.assertEqual(daemon.call("GET", "/v1/state"), state)
            refused = daemon.fetch("POST", "/v1/transactions", {"updates": routes(1)})
            self.assertEqual(refused.status, 503)
            self.assertIn("etcd cannot be reached", refused.text)
        self.etcd.start()
        eventually(lambda: any(
            daemon.fetch("POST", "/v1/transactions",
                         {"updates": routes(0), "request_id": "cut off"}).status == 200
            for daemon in (leader, standby)), "a leader")
        for daemon in (leader, standby):
            daemon.await_revision(state["revision"] + 1)

    def test_a_large_device_is_not_read_whole_unless_it_has_lost_rows(self):
        device = self.lone_daemon(*program_flags("router")).start()
        backend = ["--backend", f"p4runtime://{device.grpc}/0"]
        leader = self.member(*program_flags("router"), *backend)
        leader.transact(NEXT_HOP + routes(0, 2100))
        standby = self.member(*backend)
        # Only a read of all rows would find this.
        device.transact(routes(2000, op="delete"))
        revision = device.health()["revision"]
        leader.stop(signal.SIGTERM)
        standby.await_lead()
        self.assertEqual(device.health()["revision"], revision)
        self.assertEqual(standby.call("GET", "/v1/device/audit")["missing"], 1)

        leader.start()
        device.transact(routes(0, 10, "delete"))
        standby.stop(signal.SIGTERM)
        leader.await_lead()
        self.assertTrue(leader.call("GET", "/v1/device/audit")["in_sync"])


if __name__ == "__main__":
    unittest.main()
