"""Traces and lookups speak of what the controller wrote, and show each packet's fields."""

import json
import unittest

from cluster import EXAMPLES, NEXT_HOP, eventually, insert, routes
from switches import TraceTest, probe

ROUTED = {"port": 0, "packet": json.loads(
    (EXAMPLES / "router/vectors.json").read_text())["cases"][0]["packet"]}
SET_NEXTHOP = {"action": "set_nexthop", "params": {"nexthop": 1}}
TO_TEN = {"table": "routes", "match": {"dst": "10.0.0.0/8"}}


def step_of(trace, table):
    return next(step for step in trace["steps"] if step["table"].endswith(table))


class WordsTest(TraceTest):
    def set_crc(self, daemon):
        name = next(each["name"] for each in daemon.call("GET", "/v1/hashes")["hashes"]
                    if each["algorithm"] == "crc16_custom")
        daemon.call("PUT", f"/v1/hashes/{name}", {"bits": 16, "polynomial": 0x1021})

    def test_a_range_in_a_tcam_is_shown_whole(self):
        daemon = self.switch("linking", "tables.t1.memory = 'tcam'")
        ranges = {"1000->2000": 5, "1024->1535": 4}
        daemon.transact([insert(table="t2", match={"l2ptr": 1}, action="drop")] + [
            insert(table="t1", match={"port": text}, priority=priority, action="set_l2ptr",
                   params={"l2ptr": 1}) for text, priority in ranges.items()])
        trace = daemon.call("POST", "/v1/trace", probe(port=1100))
        lookup = daemon.call("POST", "/v1/lookup", {"table": "t1", "key": {"key": 0, "port": 1100}})
        for told, rows in (trace["steps"][0], "device"), (lookup, "steps"):
            self.assertEqual((told["match"], told["priority"]), ({"port": "0x3e8->0x7d0"}, 5))
            self.assertEqual(told[rows][0]["match"], {"port": "0x400&&&0xfe00"})
        self.assertIn("Table t1 looks up (key=0, port=1100) and hits the entry "
                      "(port=1000->2000, priority 5).", trace["story"])

    def test_a_handle_is_not_shown_as_its_address(self):
        daemon = self.switch("hit_index")
        [source, _] = daemon.transact([
            insert(table="t1", match={"key": 7}, priority=5, action="set_l2ptr", hit_index="$x"),
            insert(table="t2", match={"l2ptr": "$x"}, action="set_x", params={"x": 1})])["results"]
        handle, [address] = source["handle"], source["hit_indexes"]
        self.assertNotEqual(handle, address)
        trace = daemon.call("POST", "/v1/trace", probe(key=7))
        self.assertEqual(trace["steps"][0]["handle"], handle)
        self.assertEqual(trace["steps"][1]["match"], {"l2ptr": hex(handle)})
        self.assertEqual(trace["steps"][1]["device"][0]["match"], {"l2ptr": hex(address)})
        self.assertIn(f"Table t2 looks up (l2ptr=handle {handle}) and hits the entry "
                      f"(l2ptr={handle}).", trace["story"])
        self.assertNotIn(str(address), " ".join(trace["story"]))
        lookup = daemon.call("POST", "/v1/lookup", {"table": "t2", "key": {"l2ptr": address}})
        self.assertEqual(lookup["match"], {"l2ptr": hex(handle)})

    def test_members_groups_and_lists_have_the_controllers_ids(self):
        direct = "tables.ecmp_member_id_to_action.memory = 'direct'\nprofiles.ecmp.layout = "
        for options in [{"target": direct + layout} for layout in "123"] + [
                {"remote": True}, {"remote": True, "target": "device.action_sets = 'only'"}]:
            with self.subTest(**options):
                daemon = self.switch("router", **options)
                daemon.transact([
                    NEXT_HOP[0], insert("member", profile="ecmp", id=9_000_000, **SET_NEXTHOP),
                    insert("group", profile="ecmp", id=77, members=[9_000_000]),
                    insert(**TO_TEN, group=77)])
                trace = daemon.call("POST", "/v1/trace", ROUTED)
                lookup = daemon.call("POST", "/v1/lookup",
                                     {"table": "routes", "key": {"dst": "10.2.92.1"}})
                for told in step_of(trace, "routes"), lookup:
                    self.assertEqual((told["group"], told["member"]), (77, 9_000_000))
                self.assertEqual(step_of(trace, "routes")["device"], lookup["steps"])
                self.assertIn("That leads to member 9000000 of ecmp.", trace["story"])

                daemon.transact([{"op": "modify", "entry": {**TO_TEN, "actions": [SET_NEXTHOP]}}])
                trace = daemon.call("POST", "/v1/trace", ROUTED)
                step = step_of(trace, "routes")
                self.assertEqual((len(step["actions"]), step["picked"]), (1, 0))
                self.assertFalse({"group", "member"} & step.keys())
                self.assertIn("That leads to action 1 of the list.", trace["story"])

    def test_a_group_without_a_live_member_names_none(self):
        daemon = self.switch("router", "profiles.ecmp.empty_group = "
                                       "{ action = 'set_nexthop', params = { nexthop = 1 } }")
        daemon.transact([*NEXT_HOP, insert(**TO_TEN, group=1), insert(
            "group", profile="ecmp", id=1, members=[{"id": 1, "watch_port": 2}])])
        daemon.call("PUT", "/v1/ports/2", {"up": False})
        trace = daemon.call("POST", "/v1/trace", ROUTED)
        self.assertNotIn("member", step_of(trace, "routes"))
        self.assertIn("No member is live, so it takes the action that ecmp has for an empty group.",
                      trace["story"])

    def test_each_copy_has_the_fields_of_its_own_bytes(self):
        daemon = self.switch("replication")
        daemon.transact([
            insert("multicast_group", id=7, replicas=[{"port": 2, "instance": 9}, {"port": 1}]),
            insert("clone_session", id=5, replicas=[{"port": 3}], packet_length_bytes=16)])
        packet = probe(key=0b1001, hash=5)
        for route in "/v1/trace", "/v1/packets":
            trace = daemon.call("POST", route, packet)
            self.assertEqual({key: trace["in"][key] for key in packet}, packet)
            self.assertEqual([copy["port"] for copy in trace["out"]], [1, 2, 3])
            for copy in [trace["in"], *trace["out"][:2]]:
                self.assertEqual([int(copy["fields"][f"probe.{name}"], 0) for name in "xy"],
                                 [int(copy["packet"][at:at + 8], 16) for at in (44, 52)])
            self.assertEqual(list(trace["out"][2]["fields"]),
                             ["probe.dst_mac", "probe.src_mac", "probe.ether_type"])

    def test_a_what_if_fills_in_names_and_takes_the_hashes_parameters(self):
        daemon = self.switch("calls")
        packet = {**probe(), "updates": [
            {"op": "modify", "value_set": {"name": "hashed_types", "values": [0x88b5]}},
            insert("multicast_group", id="$g", replicas=[{"port": 6}]),
            insert(table="by_dst", match={"hdr.ethernet.dst": 2 << 40}, action="flood",
                   params={"group": "$g"})]}
        plain = daemon.call("POST", "/v1/trace", packet)
        self.assertEqual(plain["dry_run"]["names"], {"g": "0x1"})
        self.assertEqual([copy["port"] for copy in plain["out"]], [6])
        self.set_crc(daemon)
        custom = daemon.call("POST", "/v1/trace", packet)["out"]
        self.assertNotEqual(custom, plain["out"])
        daemon.transact(packet.pop("updates"))
        self.assertEqual(daemon.call("POST", "/v1/trace", packet)["out"], custom)

    def test_a_what_if_keeps_a_meters_buckets_unless_it_changes_the_rates(self):
        daemon = self.switch("calls")

        def meters(packets):
            def rates(burst):
                return {"cir": 0, "cburst": burst, "pir": 0, "pburst": burst}
            return [{"op": "upsert", "meter": {"name": "policer", "index": 0, **rates(packets)}},
                    {"op": "upsert", "entry": {"table": "by_prefix", "action": "shape",
                                               "meter": rates(40 * packets)}}]

        def colours(updates):
            story = daemon.call("POST", "/v1/trace", {**probe(), "updates": updates})["story"]
            return [line.split()[-1] for line in story if line.startswith("The meter")]

        daemon.transact(meters(1))
        self.assertEqual(colours([]), ["green."] * 2)
        daemon.call("POST", "/v1/packets", probe())
        self.assertEqual(colours(meters(1)), ["red."] * 2)
        self.assertEqual(colours(meters(2)), ["green."] * 2)

    def test_a_check_sees_no_register_but_the_stored_hash_and_refuses_no_what_if(self):
        daemon = self.switch("calls", flags=["--drop-port", "9"])
        daemon.transact([{"op": "modify", "value_set": {"name": "hashed_types",
                                                        "values": [0x88b5]}}])
        [copy] = daemon.call("POST", "/v1/trace", probe())["out"]
        daemon.call("PUT", "/v1/registers/narrow", {"index": 0, "value": 5})
        daemon.transact([insert("check", name="c", **probe(), expect={
            "ports": [0], "fields": {"result.crc16": copy["fields"]["result.crc16"]}})])
        to_nine = [insert(table="by_prefix", action="forward", params={"port": 9})]
        refusal = daemon.fetch("POST", "/v1/transactions", {"updates": to_nine})
        self.assertEqual(refusal.status, 409)
        self.assertIn("dropped", refusal.text)
        what_if = daemon.call("POST", "/v1/trace", {**probe(), "updates": to_nine})
        self.assertEqual(what_if["out"], [])
        self.assertFalse(what_if["dry_run"]["checks"][0]["after"]["holds"])
        self.set_crc(daemon)
        self.assertFalse(daemon.call("GET", "/v1/checks")["checks"][0]["holds"])

    def test_a_standby_answers_a_what_if(self):
        leader, standby = self.router_pair()
        packet = {"port": 0, "fields": {"ipv4.dst": "11.0.0.5"}}
        foreseen = standby.call("POST", "/v1/trace", {**packet, "updates": routes(5)})
        self.assertEqual([copy["port"] for copy in foreseen["out"]], [1])
        self.assertEqual(standby.call("POST", "/v1/trace", packet)["out"], [])
        leader.transact(routes(5))
        eventually(lambda: standby.call("POST", "/v1/trace", packet)["out"] == foreseen["out"],
                   "the route")


if __name__ == "__main__":
    unittest.main()
