"""Each Thrift call but those of notifications_test.py: its effect on packets, and its refusals."""

import binascii
import hashlib
import json
import time
import unittest
import zlib

from client import I16, I64, Service
from switch import GENERATION, PIPELINE, SwitchTest, exact, mac, port

(TABLE_FULL, INVALID_HANDLE, EXPIRED_HANDLE, COUNTERS_DISABLED, METERS_DISABLED, AGEING_DISABLED,
 INVALID_TABLE_NAME, INVALID_ACTION_NAME, WRONG_TABLE_TYPE, INVALID_MBR_HANDLE, MBR_STILL_USED,
 MBR_ALREADY_IN_GRP, MBR_NOT_IN_GRP, INVALID_GRP_HANDLE, GRP_STILL_USED, EMPTY_GRP,
 DUPLICATE_ENTRY, BAD_MATCH_KEY) = range(1, 19)
DEFAULT_ENTRY_IS_CONST, INVALID_ACTION_PROFILE_NAME, NO_ACTION_PROFILE_SELECTION = 21, 23, 24
IMMUTABLE_TABLE_ENTRIES, BAD_ACTION_DATA, TABLE_ERROR = 25, 26, 100

FORWARD = "In.forward"
RATES = [{1: 0.0000005, 2: 1}, {1: 0.25, 2: 100}]


def forwards_to(number):
    return {1: 1, 2: FORWARD.encode(), 3: [bytes([number])]}


def prefix(number, length):
    return [{1: 1, 3: {1: mac(number), 2: length}}]


def acl(mask=b"\x01\xff", src_mask=mac(0), end=b"\x08\xff"):
    return [{1: 2, 4: {1: b"\0\1", 2: mask}}, {1: 4, 6: {1: b"\x08\0", 2: end}},
            {1: 2, 4: {1: mac(0), 2: src_mask}}, *exact(b"\0")]


def count(packets, size):
    return {1: I64(size), 2: I64(packets)}


class Tables(SwitchTest):
    def setUp(self):
        self.start()

    def test_a_check_refuses_what_would_break_it(self):
        self.add(1, "forward", *port(3))
        self.rest("POST", "/transactions", {"updates": [{"op": "insert", "check": {
            "name": "web", "port": 1, "fields": {"ethernet.dst": 1}, "expect": {"ports": [3]}}}]})
        self.assertIn('check "web" would break. The packet leaves on port 0',
                      self.refused(TABLE_ERROR, self.mt.delete_entry, "In.by_dst", 0))
        self.failed('check "web" would break', self.bm.reset_state)
        self.assertEqual(self.ports(dst=1), [3])

    def test_entries(self):
        self.assertEqual([self.add(dst, "forward", *port(dst)) for dst in (1, 2)], [0, 1])
        self.assertEqual(self.ports(dst=2), [2])
        self.mt.modify_entry("In.by_dst", 1, FORWARD, port(7))
        self.assertEqual(self.ports(dst=2), [7])
        shown = {1: exact(mac(2)), 2: {1: -1}, 3: 1, 4: forwards_to(7)}
        self.assertEqual(self.mt.get_entry("In.by_dst", 1), shown)
        self.assertEqual(self.mt.get_entry_from_key("In.by_dst", exact(mac(2)), {}), shown)
        self.mt.delete_entry("In.by_dst", 0)
        self.assertEqual(self.mt.get_entries("In.by_dst"), [shown])
        self.refused(INVALID_HANDLE, self.mt.delete_entry, "In.by_dst", 0)
        self.assertEqual(self.add(3, "learn"), GENERATION)
        self.refused(EXPIRED_HANDLE, self.mt.get_entry, "In.by_dst", 0)
        self.assertEqual(self.mt.get_num_entries("In.by_dst"), 2)
        self.mt.clear_entries("In.by_dst", False)
        self.assertEqual((self.mt.get_num_entries("In.by_dst"), self.add(1, "learn")), (0, 0))

    def test_late_generations_are_negative(self):
        for _ in range(128):
            self.mt.delete_entry("In.by_dst", self.add(1, "learn"))
        self.assertEqual(self.add(1, "learn"), -2**31)
        self.mt.delete_entry("In.by_dst", -2**31)

    def test_defaults(self):
        no_action = {1: 1, 2: b"NoAction", 3: []}
        self.mt.set_default_action("In.by_dst", FORWARD, port(4))
        self.mt.clear_entries("In.by_dst", False)
        self.assertEqual(self.ports(), [4])
        self.assertEqual(self.mt.get_entry_from_key("In.by_dst", [], {})[4], forwards_to(4))
        self.mt.reset_default_entry("In.by_dst")
        self.assertEqual(self.mt.get_default_entry("In.by_dst"), no_action)
        self.mt.set_default_action("In.by_dst", FORWARD, port(4))
        self.mt.clear_entries("In.by_dst", True)
        self.assertEqual(self.ports(), [0])

    def test_a_prefix_is_shown_as_it_was_given(self):
        self.mt.add_entry("In.by_prefix", prefix(0x1234, 40), FORWARD, port(3), {1: 0})
        self.assertEqual(self.ports(dst=0x12ff), [3])
        self.assertEqual(self.mt.get_entry("In.by_prefix", 0)[1], prefix(0x1234, 40))

    def test_the_smaller_priority_wins(self):
        for priority in (20, 0, 30):
            self.mt.add_entry("In.acl", acl(mask=b"\xff\xff"), FORWARD, port(priority + 1),
                              {1: priority})
        self.assertEqual(self.ports(), [1])
        self.assertEqual(self.mt.get_entry_from_key("In.acl", acl(), {1: 30}),
                         {1: acl(), 2: {1: 30}, 3: 2, 4: forwards_to(31)})

    def test_a_p4infos_optional_field_is_ternary_with_a_whole_mask(self):
        self.rest("PUT", "/program", {"pipeline": PIPELINE.read_text(),
                                      "p4info": PIPELINE.with_name("p4info.txtpb").read_text()})
        for number, mask in enumerate((b"\xff" * 6, mac(0))):
            self.mt.add_entry("In.acl", acl(src_mask=mask), FORWARD, port(number + 1), {1: number})
            self.assertEqual(self.mt.get_entry("In.acl", number)[1], acl(src_mask=mask))
        self.assertEqual([self.ports(src=src) for src in (0, 1)], [[1], [2]])
        self.refused(BAD_MATCH_KEY, self.mt.add_entry, "In.acl", acl(src_mask=mac(1)), FORWARD,
                     port(1), {})

    def test_const_entries_keep_their_order(self):
        self.assertEqual([entry[4] for entry in self.mt.get_entries("In.fixed")],
                         [forwards_to(2), forwards_to(1)])
        self.refused(IMMUTABLE_TABLE_ENTRIES, self.mt.delete_entry, "In.fixed", 0)
        self.refused(IMMUTABLE_TABLE_ENTRIES, self.mt.clear_entries, "In.fixed", False)
        self.refused(DEFAULT_ENTRY_IS_CONST, self.mt.set_default_action, "In.fixed", FORWARD,
                     port(1))

    def test_refusals_change_nothing(self):
        for number in range(4):
            self.mt.add_entry("In.by_prefix", prefix(number, 48), FORWARD, port(1), {})
        revision = self.rest("GET", "/health")["revision"]
        key = exact(mac(1))
        for code, table, match, action, data, options in [
            (INVALID_TABLE_NAME, "nothing", key, FORWARD, port(1), {}),
            (INVALID_ACTION_NAME, "In.by_dst", key, "In.shape", [], {}),
            (WRONG_TABLE_TYPE, "In.by_member", key, FORWARD, port(1), {}),
            (BAD_ACTION_DATA, "In.by_dst", key, FORWARD, [], {}),
            (BAD_ACTION_DATA, "In.by_dst", key, FORWARD, port(512), {}),
            (BAD_MATCH_KEY, "In.by_dst", key + key, FORWARD, port(1), {}),
            (BAD_MATCH_KEY, "In.by_dst", exact(b"\1" * 7), FORWARD, port(1), {}),
            (BAD_MATCH_KEY, "In.by_dst", prefix(1, 48), FORWARD, port(1), {}),
            (BAD_MATCH_KEY, "In.by_dst", [{1: 0}], FORWARD, port(1), {}),
            (BAD_MATCH_KEY, "In.by_prefix", prefix(1, 49), FORWARD, port(1), {}),
            (BAD_MATCH_KEY, "In.by_prefix", prefix(1, -1), FORWARD, port(1), {}),
            (BAD_MATCH_KEY, "In.acl", acl(end=b"\0\1"), FORWARD, port(1), {}),
            (BAD_MATCH_KEY, "In.acl", acl(), FORWARD, port(1), {1: -1}),
            (DUPLICATE_ENTRY, "In.by_prefix", prefix(1, 48), FORWARD, port(1), {}),
            (TABLE_FULL, "In.by_prefix", prefix(9, 48), FORWARD, port(1), {}),
        ]:
            with self.subTest(table=table, match=match, data=data):
                self.refused(code, self.mt.add_entry, table, match, action, data, options)
        self.assertEqual(self.rest("GET", "/health")["revision"], revision)
        self.assertEqual([entry[3] for entry in self.mt.get_entries("In.by_prefix")], [0, 1, 2, 3])
        self.logged("bm_mt_add_entry is refused: BAD_ACTION_DATA: parameter port of action")
        self.failed("no context 1", self.bm.mt_get_num_entries, 1, "In.by_dst")

    def test_members(self):
        mt, table = self.mt, "In.by_member"
        self.assertEqual([mt.act_prof_add_member("In.hops", FORWARD, port(n)) for n in (3, 4)],
                         [0, 1])
        self.assertEqual(mt.indirect_add_entry(table, exact(mac(2)), 0, {}), 0)
        self.assertEqual(self.ports(), [3])
        mt.indirect_modify_entry(table, 0, 1)
        mt.act_prof_modify_member("In.hops", 1, FORWARD, port(5))
        self.assertEqual((self.ports(), mt.get_entry(table, 0)[4]), ([5], {1: 2, 4: 1}))
        self.refused(MBR_STILL_USED, mt.act_prof_delete_member, "In.hops", 1)
        mt.indirect_set_entry_ttl(table, 0, 9000)
        self.assertEqual(mt.get_entry(table, 0)[5][1], 9000)
        mt.indirect_delete_entry(table, 0)
        mt.act_prof_delete_member("In.hops", 1)
        member = {1: 0, 2: FORWARD.encode(), 3: [b"\3"]}
        self.assertEqual(mt.act_prof_get_members("In.hops"), [member])
        self.assertEqual(mt.act_prof_get_member("In.hops", 0), member)
        mt.indirect_set_default_member(table, 0)
        self.assertEqual(self.ports(), [3])
        mt.indirect_reset_default_entry(table)
        self.assertEqual(mt.get_default_entry(table), {1: 0})
        self.refused(INVALID_MBR_HANDLE, mt.indirect_set_default_member, table, 1)
        self.refused(INVALID_ACTION_PROFILE_NAME, mt.act_prof_get_members, "nothing")
        self.refused(NO_ACTION_PROFILE_SELECTION, mt.act_prof_create_group, "In.hops")
        self.refused(WRONG_TABLE_TYPE, mt.indirect_ws_set_default_group, table, 0)
        self.refused(AGEING_DISABLED, mt.set_entry_ttl, "In.acl", 0, 1)

    def test_groups(self):
        mt, table, key = self.mt, "In.by_group", exact(b"\x08\0")

        def reached():
            return {self.ports(src=src)[0] for src in range(16)}

        for number in (3, 4, 5):
            mt.act_prof_add_member("In.ecmp", FORWARD, port(number))
        self.assertEqual([mt.act_prof_create_group("In.ecmp") for _ in range(2)], [0, 1])
        self.refused(EMPTY_GRP, mt.indirect_ws_add_entry, table, key, 0, {})
        for member, group in ((1, 0), (0, 0), (2, 1)):
            mt.act_prof_add_member_to_group("In.ecmp", member, group)
        self.assertEqual(mt.act_prof_get_groups("In.ecmp"), [{1: 0, 2: [0, 1]}, {1: 1, 2: [2]}])
        mt.indirect_ws_add_entry(table, key, 0, {})
        self.assertEqual(reached(), {3, 4})
        mt.act_prof_remove_member_from_group("In.ecmp", 0, 0)
        self.assertEqual((reached(), mt.act_prof_get_group("In.ecmp", 0)), ({4}, {1: 0, 2: [1]}))
        self.refused(MBR_ALREADY_IN_GRP, mt.act_prof_add_member_to_group, "In.ecmp", 1, 0)
        self.refused(MBR_NOT_IN_GRP, mt.act_prof_remove_member_from_group, "In.ecmp", 0, 0)
        self.refused(GRP_STILL_USED, mt.act_prof_delete_group, "In.ecmp", 0)
        mt.indirect_ws_modify_entry(table, 0, 1)
        self.assertEqual((reached(), mt.get_entry(table, 0)[4]), ({5}, {1: 3, 5: 1}))
        mt.act_prof_delete_group("In.ecmp", 0)
        self.refused(INVALID_GRP_HANDLE, mt.act_prof_get_group, "In.ecmp", 0)
        mt.indirect_ws_set_default_group(table, 1)
        self.assertEqual(self.ports(kind=1), [5])
        empty = mt.act_prof_create_group("In.ecmp")
        self.refused(EMPTY_GRP, mt.indirect_ws_modify_entry, table, 0, empty)
        mt.indirect_ws_set_default_group(table, empty)
        mt.act_prof_remove_member_from_group("In.ecmp", 2, 1)
        self.assertEqual([self.ports(), self.ports(kind=1)], [[0], [0]])


class Cells(SwitchTest):
    def setUp(self):
        self.start()

    def test_counters(self):
        self.cxt.counter_write("In.by_port", 1, count(5, 100))
        self.inject()
        self.assertEqual(self.cxt.counter_read("In.by_port", 1), count(6, 160))
        self.cxt.counter_reset_all("In.by_port")
        self.assertEqual(self.cxt.counter_read("In.by_port", 1), count(0, 0))
        self.refused(1, self.cxt.counter_read, "In.hits", 0)
        for index in (-1, 4):
            self.refused(2, self.cxt.counter_read, "In.by_port", index)

    def test_direct_counters_outlast_changes_of_their_entries(self):
        self.add(1, "forward", *port(1))
        self.mt.write_counter("In.by_dst", 0, count(5, 100))
        self.mt.modify_entry("In.by_dst", 0, FORWARD, port(2))
        self.mt.set_entry_ttl("In.by_dst", 0, 1000)
        self.inject()
        self.assertEqual(self.mt.read_counter("In.by_dst", 0), count(6, 160))
        self.mt.reset_counters("In.by_dst")
        self.assertEqual(self.mt.read_counter("In.by_dst", 0), count(0, 0))
        self.mt.delete_entry("In.by_dst", 0)
        self.refused(INVALID_HANDLE, self.mt.read_counter, "In.by_dst", 0)
        self.mt.write_counter("In.by_dst", self.add(2, "learn"), count(3, 4))
        self.assertEqual(self.mt.read_counter("In.by_dst", 0), count(3, 4), "any generation does")
        self.refused(COUNTERS_DISABLED, self.mt.reset_counters, "In.acl")

    def test_meters(self):
        self.assertEqual(self.cxt.meter_get_rates("In.policer", 1), [])
        self.cxt.meter_set_rates("In.policer", 1, RATES)
        self.assertEqual(self.rest("GET", "/meters/policer")["meters"][0]["pir"], 250_000)
        self.assertEqual(self.cxt.meter_get_rates("In.policer", 1), RATES)
        self.cxt.meter_array_set_rates("In.policer", RATES[:1] * 2)
        self.assertEqual(self.cxt.meter_get_rates("In.policer", 3), RATES[:1] * 2)
        for code, name, index, rates in [
            (1, "nothing", 0, RATES), (2, "In.policer", 4, RATES), (3, "In.policer", 0, RATES[:1]),
            (4, "In.policer", 0, RATES[::-1]), (4, "In.policer", 0, [{1: float("nan")}] * 2),
            (5, "In.policer", 0, [{2: -1}] * 2),
        ]:
            self.refused(code, self.cxt.meter_set_rates, name, index, rates)

    def test_direct_meters(self):
        self.mt.add_entry("In.by_prefix", prefix(0, 0), "In.shape", [], {})
        self.mt.set_meter_rates("In.by_prefix", 0, RATES)
        self.mt.modify_entry("In.by_prefix", 0, FORWARD, port(1))
        self.assertEqual(self.mt.get_meter_rates("In.by_prefix", 0), RATES)
        self.cxt.meter_array_set_rates("In.shaper", RATES[:1] * 2)
        self.assertEqual(self.mt.get_meter_rates("In.by_prefix", 0), RATES[:1] * 2)
        self.refused(TABLE_ERROR, self.mt.set_meter_rates, "In.by_prefix", 0, RATES[::-1])
        self.refused(METERS_DISABLED, self.mt.get_meter_rates, "In.acl", 0)

    def test_registers(self):
        self.cxt.register_write("In.narrow", 0, I64(0x1006))
        self.assertEqual((self.cxt.register_read("In.narrow", 0), self.ports()), (6, [6]))
        self.cxt.register_write_range("In.narrow", 1, 3, I64(-1))
        self.assertEqual(self.cxt.register_read_all("In.narrow"), [6, 4095, 4095, 0])
        self.cxt.register_reset("In.narrow")
        self.assertEqual(self.cxt.register_read_all("In.narrow"), [0] * 4)
        self.cxt.register_write_range("In.wide", 0, 2, I64(-2))
        self.assertEqual(self.cxt.register_read_all("In.wide"), [-2, -2])
        self.refused(1, self.cxt.register_read_all, "nothing")
        self.refused(2, self.cxt.register_read, "In.narrow", 4)
        for start, end in ((0, 5), (2, 1), (-1, 1)):
            self.refused(2, self.cxt.register_write_range, "In.narrow", start, end, I64(1))

    def test_value_sets(self):
        name = "Parse.hashed_types"
        for value in (b"\x08\0", b"\0\1", b"\0\1", b"\0\2", b"\0\3"):
            self.cxt.parse_vset_add(name, value)
        self.refused(2, self.cxt.parse_vset_add, name, b"\0\4")
        self.cxt.parse_vset_remove(name, b"\0\2")
        self.assertEqual(self.cxt.parse_vset_get(name), [b"\0\1", b"\0\3", b"\x08\0"])
        for kind in (1, 2, 3):
            self.inject(kind=kind)
        self.assertEqual(self.cxt.register_read("In.wide", 0), 2)
        self.cxt.parse_vset_clear(name)
        self.assertEqual(self.cxt.parse_vset_get(name), [])
        self.refused(1, self.cxt.parse_vset_get, "nothing")


class Replication(SwitchTest):
    def setUp(self):
        self.start()
        self.add(1, "flood", b"\0\7")
        self.add(2, "mirror", b"\0\0\0\x09")

    def check_multicast(self, mc, *lags):
        self.assertEqual(mc.mgrp_create(7), 7)
        self.assertEqual([mc.node_create(1, ports, *lags) for ports in ("0110", "10000")], [0, 1])
        mc.node_associate(7, 1)
        mc.node_associate(7, 0)
        self.assertEqual(self.ports(), [1, 2, 4])
        mc.node_update(0, "1000", *lags)
        dump = json.loads(mc.get_entries())
        self.assertEqual(dump["mgrps"], [{"id": 7, "l1_handles": [1, 0]}])
        self.assertEqual(dump["l1_handles"][1], {"handle": 1, "rid": 1, "l2_handle": 1})
        self.assertEqual(dump["l2_handles"][0], {"handle": 0, "ports": [3], "lags": []})
        self.assertEqual("lags" in dump, bool(lags))
        mc.node_dissociate(7, 1)
        self.assertEqual(self.ports(), [3])
        mc.node_destroy(1)
        self.refused(2, mc.mgrp_create, -1)
        self.refused(3, mc.node_associate, 8, 0)
        self.refused(4, mc.node_associate, 8, 1)
        for ports in ("12", "1" + "0" * 512):
            self.refused(5, mc.node_create, 0, ports, *lags)
        mc.mgrp_destroy(7)
        self.assertEqual(self.ports(), [])

    def test_simple_pre(self):
        self.check_multicast(Service(self.connection, "simple_pre:bm_mc_", 0))

    def test_simple_pre_lag(self):
        self.check_multicast(self.mc, "")
        self.mc.mgrp_create(7)
        self.mc.node_associate(7, self.mc.node_create(0, "10", "100"))
        self.mc.set_lag_membership(I16(2), "100000")
        self.assertEqual(self.ports(), [1, 5])
        self.assertEqual(json.loads(self.mc.get_entries())["lags"], [{"id": 2, "ports": [5]}])

    def test_mirroring_sessions(self):
        self.mc.mgrp_create(7)
        self.mc.node_associate(7, self.mc.node_create(0, "1100", ""))
        for session, ports in (({1: 5}, [0, 5]), ({2: 7}, [0, 2, 3]), ({1: 5, 2: 7}, [0, 2, 3, 5])):
            self.switch.mirroring_session_add(9, session)
            self.assertEqual(self.ports(dst=2), ports)
            self.assertEqual(self.switch.mirroring_session_get(9), session)
        self.switch.mirroring_session_delete(9)
        self.refused(1, self.switch.mirroring_session_get, 9)
        self.refused(1, self.switch.mirroring_session_delete, -1)
        self.failed("sessions run from 0", self.switch.mirroring_session_add, 1 << 20, {1: 1})
        self.failed("ports run from 0", self.switch.mirroring_session_add, 1, {1: -1})

    def test_mirroring_mappings(self):
        self.assertEqual(self.switch.mirroring_mapping_add(9, 4), 1)
        self.assertEqual(self.ports(dst=2), [0, 4])
        self.assertEqual(self.switch.mirroring_mapping_get_egress_port(9), 4)
        self.assertEqual([self.switch.mirroring_mapping_delete(9) for _ in range(2)], [1, 0])
        self.assertEqual(self.switch.mirroring_mapping_get_egress_port(9), -1)


class Configs(SwitchTest):
    def test_facts(self):
        self.start()
        self.assertEqual(self.bm.mgmt_get_info(), {
            1: 5, 2: self.port, 3: f"ipc://{self.notifications}".encode(),
            100: f"http://{self.web}".encode()})
        self.assertEqual(self.bm.get_config(), PIPELINE.read_bytes())
        self.assertEqual(self.bm.get_config_md5(), hashlib.md5(PIPELINE.read_bytes()).digest())
        whole = json.loads(PIPELINE.read_text())
        whole.update(whole["pipelines"][0])
        for kind, key in enumerate(("tables", "action_profiles", "counter_arrays", "meter_arrays",
                                    "register_arrays", "learn_lists")):
            last = whole[key][-1]
            self.assertEqual(self.cxt.get_id_from_name(kind, last["name"]), last["id"])
        self.refused(0, self.cxt.get_id_from_name, -1, "In.acl")
        self.refused(1, self.cxt.get_id_from_name, 1, "In.acl")
        self.refused(1, self.bm.load_new_config, "{}")
        self.refused(1, self.bm.swap_configs)
        self.failed("bm_serialize_state: .* not supported", self.bm.serialize_state)

    def test_times(self):
        self.start()
        before = time.time_ns() // 1000
        self.assertTrue(before <= self.switch.get_time_since_epoch_us() <= time.time_ns() // 1000)
        first = self.rest("GET", "/clock")["elapsed_us"]
        second = self.switch.get_time_elapsed_us()
        self.assertTrue(first <= second <= self.rest("GET", "/clock")["elapsed_us"])

    def hashes(self):
        frame = bytes.fromhex(self.inject(src=0x123456)[0]["packet"])
        return int.from_bytes(frame[14:16], "big"), int.from_bytes(frame[16:20], "big")

    def test_crcs(self):
        self.start()
        self.cxt.parse_vset_add("Parse.hashed_types", b"\x08\0")
        crc16 = {1: I16(0x1021), 2: I16(-1), 3: I16(0), 4: False, 5: False}
        crc32 = {1: 0x04c11db7, 2: -1, 3: 0, 4: True, 5: True}
        self.cxt.set_crc16_custom_parameters("calc", crc16)
        self.cxt.set_crc32_custom_parameters("calc_0", crc32)
        self.assertEqual(self.hashes(), (binascii.crc_hqx(mac(0x123456), 0xffff),
                                         zlib.crc32(mac(0x123456)) ^ 0xffffffff))
        self.refused(1, self.cxt.set_crc16_custom_parameters, "nothing", crc16)
        self.refused(2, self.cxt.set_crc32_custom_parameters, "calc", crc32)

    def test_a_toeplitz_key_before_and_after_a_swap(self):
        self.start("--", "--enable-swap")
        self.refused(2, self.cxt.set_toeplitz_hash_key, "calc_0", bytes(12))
        self.bm.load_new_config(PIPELINE.read_text().replace("crc32_custom", "toeplitz"))
        self.cxt.parse_vset_add("Parse.hashed_types", b"\x08\0")
        self.cxt.set_toeplitz_hash_key("calc_0", b"\xff" * 12)
        self.bm.swap_configs()
        # Each of the source's nine ones turns every bit over.
        self.assertEqual(self.hashes()[1], 0xffffffff)
        self.refused(3, self.cxt.set_toeplitz_hash_key, "calc_0", bytes(3))
        self.cxt.set_toeplitz_hash_key("calc_0", bytes(12))
        self.assertEqual(self.hashes()[1], 0)

    def fill(self):
        self.add(1, "flood", b"\0\7")
        self.mt.set_default_action("In.by_dst", FORWARD, port(4))
        self.mt.act_prof_add_member("In.ecmp", FORWARD, port(1))
        self.mt.act_prof_add_member_to_group("In.ecmp", 0, self.mt.act_prof_create_group("In.ecmp"))
        self.mt.indirect_ws_add_entry("In.by_group", exact(b"\0\1"), 0, {})
        self.mc.mgrp_create(7)
        self.mc.node_associate(7, self.mc.node_create(0, "1100", ""))
        self.switch.mirroring_session_add(9, {2: 7})
        self.cxt.meter_set_rates("In.policer", 1, RATES)
        self.cxt.register_write("In.narrow", 0, I64(6))
        self.cxt.counter_write("In.by_port", 3, count(1, 1))

    def test_reset(self):
        self.start()
        self.fill()
        self.bm.reset_state()
        self.assertEqual([self.ports(), self.ports(kind=1), self.ports(kind=0x9002)],
                         [[0], [0], [2]])
        self.assertEqual(self.cxt.meter_get_rates("In.policer", 1), [])
        self.assertEqual(self.cxt.counter_read("In.by_port", 3), count(0, 0))
        self.assertEqual(self.switch.mirroring_session_get(9), {2: 7})
        self.assertEqual((self.add(5, "learn"), self.mc.node_create(0, "1", ""),
                          self.mt.act_prof_create_group("In.ecmp")), (0, 0, 0))

    def test_writes_before_a_swap_go_to_the_new_config(self):
        self.start("--", "--enable-swap")
        self.fill()
        self.refused(3, self.bm.swap_configs)
        self.failed("pipeline:1:", self.bm.load_new_config, "{]")
        # It is larger than other calls may be.
        text = PIPELINE.read_text().replace("In.by_prefix", "In.renamed") + " " * (2 << 20)
        self.bm.load_new_config(text)
        self.refused(2, self.bm.load_new_config, text)
        self.assertEqual(self.bm.get_config(), text.encode())
        self.mt.delete_entry("In.by_dst", self.add(1, "learn"))
        self.assertEqual(self.add(8, "flood", b"\0\7"), GENERATION)
        self.mt.write_counter("In.by_dst", GENERATION, count(5, 0))
        self.mt.add_entry("In.renamed", prefix(9, 48), FORWARD, port(9), {})
        self.cxt.register_write("In.narrow", 0, I64(5))
        self.cxt.counter_write("In.by_port", 2, count(7, 7))
        self.assertEqual(self.cxt.register_read_all("In.narrow"), [5, 0, 0, 0])
        self.mc.node_update(0, "1110", "")
        self.assertEqual([self.ports(dst=dst) for dst in (1, 8, 9)], [[1, 2, 3], [4], [4]])
        self.bm.swap_configs()
        self.assertEqual([self.ports(dst=dst) for dst in (1, 8, 9)], [[5], [1, 2, 3], [9]])
        self.assertEqual(self.mt.read_counter("In.by_dst", GENERATION), count(6, 60))
        self.assertEqual([self.cxt.counter_read("In.by_port", i) for i in (2, 3)],
                         [count(7, 7), count(0, 0)])
        self.assertEqual(self.switch.mirroring_session_get(9), {2: 7})
        self.mc.node_dissociate(7, 0)

    def test_a_reset_before_a_swap_spares_the_running_tables(self):
        self.start("--", "--enable-swap")
        self.fill()
        self.bm.load_new_config(PIPELINE.read_text())
        self.add(9, "forward", *port(9))
        self.bm.reset_state()
        self.assertEqual([self.ports(dst=dst) for dst in (1, 9)], [[], [4]])
        self.bm.swap_configs()
        self.assertEqual(self.ports(dst=9), [0])

    def test_without_a_program(self):
        self.start("--", "--enable-swap", program="--no-p4")
        self.assertEqual(self.bm.get_config(), b"{}")
        self.bm.reset_state()
        self.assertIn("no program", self.refused(INVALID_TABLE_NAME, self.add, 1, "learn"))
        self.refused(1, self.cxt.register_reset, "In.narrow")
        self.refused(5, self.mc.mgrp_create, 1)
        self.assertEqual(json.loads(self.mc.get_entries())["mgrps"], [])
        self.bm.load_new_config(PIPELINE.read_text())
        self.fill()
        self.bm.swap_configs()
        self.assertEqual(self.ports(), [2, 3])


if __name__ == "__main__":
    unittest.main()
