"""Searches by value, through the API."""

import ipaddress
import random
import unittest
import urllib.parse

import awkward
from switch import Switch, insert


class SearchTest(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.switch = Switch()
        cls.addClassCleanup(cls.switch.close)
        cls.switch.call("PUT", "/v1/program", awkward.program())
        cls.switch.transact(*awkward.intent())

    def entries(self, table, words="", switch=None):
        query = urllib.parse.urlencode({"search": words})
        return (switch or self.switch).call("GET", f"/v1/tables/{table}/entries?{query}")["entries"]

    def expect(self, table, name_of, cases):
        for words, wanted in cases.items():
            with self.subTest(words):
                self.assertCountEqual(map(name_of, self.entries(table, words)), wanted)

    def expect_lengths(self, family, cases):
        """A route is told by its prefix length, and 110.1.0.0/16 as 110."""
        def name_of(entry):
            value, length = entry["match"].get(f"{family}_dst", "0x0/0").split("/")
            return 110 if value == "0x6e010000" else int(length)
        self.expect(f"{family}_table", name_of, cases)

    def test_a_number_is_not_the_start_of_another(self):
        self.expect("multipath_table", lambda entry: int(entry["match"]["multipath_id"], 16), {
            "group=7": [1], "GROUP=0x46": [2], "7": [1], "group=": [1, 2], "member=7": [],
            "id=2": [2], "port=5": [3], "watch_port=6": [3], "watch_port=1": [], "weight=3": [3],
            "weight=2": [], "set_port(port=4)": [3], "drop(port=4)": []})

    def test_strings(self):
        self.expect("vrf_table", lambda entry: entry["match"]["vrf_id"][:7], {
            "vrf_id=vrf-80": ["vrf-80"], 'vrf_id="VRF-80"': ["vrf-80"], "80": ["vrf-80"],
            "vrf_id=vrf-8": [], "vrf_id=vrf-": ["vrf-80", "vrf-800"],
            'vrf_id="vrf-8': ["vrf-80", "vrf-800"], "vrf-8": ["vrf-80", "vrf-800"],
            'vrf_id="blue, (old)"': ["Blue, ("], '"': ["vrf-80", "vrf-800", "Blue, ("]})

    def test_ipv4_routes(self):
        self.expect_lengths("ipv4", {
            "0.0.0.0/0": [0], "dst=0/0": [0], "ipv4_dst=*": [0], "::/0": [],
            "10.1.2.3": [0, 8, 16], "0x0a010203": [0, 8, 16], "dst=167838211": [0, 8, 16],
            "10.1.2.30 vrf_id=vrf-800": [32], "10.1.0.0/16": [16], "10.0.0.0&&&255.0.0.0": [8],
            "10.1.0.0/1": [], "10.1.": [16, 32], "dst=10.1.": [16, 32], "10.1.0.0/": [16],
            ".0/16": [16, 110], "3": [16], "action=drop": [0, 32, 110], "drop": [0, 8, 32, 110],
            "forwarding_and_resolution.SET_MULTIPATH_GROUP": [16], "nothing=1": [],
            'vrf_id="vrf-80", ipv4_dst=10.1.0.0/16 set_multipath_group(multipath_id=3)': [16]})

    def test_ipv6_routes(self):
        self.expect_lengths("ipv6", {
            "::/0": [0], "0.0.0.0/0": [], "10.1.2.3": [], "2001:0DB8:0:0::1:5": [0, 32, 128],
            "2001:db8::1": [0, 32], "2001:0db8::/32": [32], "2001:db8:": [32, 128],
            "dst=2001:db8::": [0, 32, 128], "fe80::1": [0]})

    def test_masks_ranges_and_priorities(self):
        self.expect("acl_ingress_table", lambda entry: entry["priority"], {
            "0x0800": [2], "ether_type=2048": [2], "0x88cc": [3], "ether_type=0x8800&&&0xff00": [3],
            "ether_type=0x8800&&&0xfff0": [], "ether_type=0x10800": [], "ether_type=*": [1, 40],
            "10.9.9.9": [2], "10.0.0.0/8": [2], "ipv4_src=10.9.9.9": [], "0.0.0.0/0": [],
            "2:0:0:0:AB:C": [3], "src_mac=2:0:0:0:0:a": [40], "0x02000000000a": [40],
            "l4_dst_port=999": [], "l4_dst_port=1000": [40], "2000": [40], "l4_dst_port=2001": [],
            "0x3e8->0x7d0": [40], "1000->1999": [], "protocol=6": [40], "ip.protocol=6": [40],
            "is_ipv4=true": [2], "is_ipv4=false": [], "port=1500": [], "port=9": [40],
            "2001:db8:1111:2222:3333:4444:5:6": [40], "priority=4": [], "priority 40": [40],
            "priority 1": [1], "any key": [1], "= ( ) , == &&& -> /": []})

    def test_an_address_finds_the_routes_that_hold_it(self):
        seed = random.randrange(2**32)
        print("seed", seed)
        chance = random.Random(seed)
        switch = Switch()
        self.addCleanup(switch.close)
        switch.load_router()

        def address():
            return 10 << 24 | chance.getrandbits(24) & 0xC0F00F
        routes = {ipaddress.ip_network((address(), chance.randint(9, 32)), strict=False)
                  for _ in range(200)}
        switch.transact(*(insert(table="routes", match={"dst": str(each)}, member=1)
                          for each in routes))
        routes.add(ipaddress.ip_network("10.0.0.0/8"))
        for _ in range(40):
            sought = ipaddress.ip_address(address())
            words = chance.choice(["", "dst="]) + chance.choice([str(sought), hex(int(sought))])
            self.assertCountEqual(
                [each["match"]["dst"] for each in self.entries("routes", words, switch)],
                [f"{int(each[0]):#x}/{each.prefixlen}" for each in routes if sought in each], words)

    def test_handles_and_hit_indexes(self):
        switch = Switch()
        self.addCleanup(switch.close)
        switch.load("hit_index")
        switch.transact(*(insert(table="t1", match={"key": i}, priority=i, action="set_l2ptr")
                          for i in range(1, 13)))
        for entry in self.entries("t1", "", switch):
            for words in f"handle={entry['handle']}", f"hit_index={entry['hit_indexes'][0]}":
                self.assertEqual(self.entries("t1", words, switch), [entry])


if __name__ == "__main__":
    unittest.main()
