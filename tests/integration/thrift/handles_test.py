"""Thrift and the shell have the same handles, whoever else writes."""

import concurrent.futures
import json
import os
import random
import re
import subprocess
import unittest

from client import Service
from switch import SwitchTest, exact, mac, port


class Handles(SwitchTest):
    def setUp(self):
        self.start()

    def shell(self, line):
        return subprocess.run(
            [os.environ["INTERLOCK_CLI"], "--url", f"http://{self.web}", "shell"], input=line,
            text=True, stdout=subprocess.PIPE, check=True).stdout

    def write(self, op, **thing):
        self.rest("POST", "/transactions", {"updates": [{"op": op, **thing}]})

    def write_entry(self, op, dst):
        self.write(op, entry={"table": "by_dst", "match": {"dst": dst}, "action": "learn"})

    def by_thrift(self):
        return {int.from_bytes(entry[1][0][2][1], "big"): entry[3]
                for entry in self.mt.get_entries("In.by_dst")}

    def by_shell(self):
        found = re.findall(r"Dumping entry (\S+)\n.*\n.*EXACT +(\S+)",
                           self.shell("table_dump by_dst"))
        return {int(dst, 16): int(handle, 16) for handle, dst in found}

    def test_random_writes_of_three_clients(self):
        seed = int(os.environ.get("INTERLOCK_SEED", random.randrange(1 << 32)))
        print("INTERLOCK_SEED", seed)
        dice = random.Random(seed)
        known = {}
        for _ in range(25):
            present = set(known)
            for dst in dice.sample(range(8), dice.randint(1, 4)):
                client = dice.choice(["rest", "rest", "shell", "thrift"])
                if client == "rest":
                    self.write_entry("delete" if dst in present else "insert", dst)
                    known.pop(dst, None)
                    self.cxt.register_read("In.narrow", 0)
                elif dst in present and client == "shell":
                    self.shell(f"table_delete by_dst {known.pop(dst)}")
                elif dst in present:
                    self.mt.delete_entry("In.by_dst", known.pop(dst))
                elif client == "shell":
                    known[dst] = int(self.shell(f"table_add by_dst learn {dst} =>").split()[-2])
                else:
                    known[dst] = self.add(dst, "learn")
                present ^= {dst}
            shown = self.by_shell()
            self.assertEqual(self.by_thrift(), shown)
            self.assertEqual(set(shown), present)
            self.assertLessEqual(known.items(), shown.items())
            known = shown

    def test_a_handle_that_was_shown_stays(self):
        self.write_entry("insert", 9)
        self.assertEqual(self.by_thrift(), {9: 0})
        self.write_entry("insert", 1)
        self.assertEqual(self.by_shell(), {9: 0, 1: 1})

    def test_members_groups_and_nodes(self):
        self.assertEqual(self.mt.act_prof_add_member("In.ecmp", "In.forward", port(1)), 0)
        self.assertEqual(self.mc.node_create(0, "1", ""), 0)
        self.write("insert", member={"profile": "ecmp", "id": 40, "action": "NoAction"})
        self.write("insert", group={"profile": "ecmp", "id": 9,
                                    "members": [{"id": 40, "weight": 3}]})
        self.write("insert", multicast_group={"id": 3, "replicas": [{"port": 2, "instance": 6}]})
        self.assertIn("handle 2", self.shell("act_prof_create_member ecmp forward 2"))
        self.mt.act_prof_add_member_to_group("In.ecmp", 2, 0)
        self.assertIn("[1 (weight 3), 2]", self.shell("act_prof_dump_group ecmp 0"))
        self.assertEqual(json.loads(self.mc.get_entries())["mgrps"], [{"id": 3, "l1_handles": [1]}])
        self.shell("mc_node_associate 3 0")
        self.mc.node_dissociate(3, 1)
        self.assertIn("mgrp(3)\n  -> (L1h=0, rid=0) -> (ports=[0], lags=[])\n=",
                      self.shell("mc_dump"))

    def test_concurrent_clients_get_distinct_handles(self):
        def add_by_thrift(first, connection):
            mt = Service(connection, "standard:bm_mt_", 0)
            return {dst: mt.add_entry("In.by_dst", exact(mac(dst)), "In.learn", [], {})
                    for dst in range(first, first + 100)}

        def add_by_rest():
            for dst in range(100):
                self.write_entry("insert", dst)
            return {}

        with concurrent.futures.ThreadPoolExecutor(3) as pool:
            jobs = [pool.submit(add_by_thrift, first, self.connect()) for first in (100, 200)]
            jobs.append(pool.submit(add_by_rest))
        shown = self.by_shell()
        self.assertEqual(sorted(shown.values()), list(range(300)))
        for job in jobs:
            self.assertLessEqual(job.result().items(), shown.items())


if __name__ == "__main__":
    unittest.main()
