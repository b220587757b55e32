"""A what-if trace has no effect, and equals the real trace after the commit.

The two share no lookup: one searches the state, and the other the device's own tables.
INTERLOCK_SEED repeats a run, and INTERLOCK_ROUNDS lengthens it.
"""

import collections
import json
import os
import random
import unittest

from cluster import EXAMPLES, eventually, insert
from random_changes import PORTS, STRINGS, Changes
from switches import TraceTest, probe

SEED = int(os.environ.get("INTERLOCK_SEED", random.getrandbits(32)))
ROUNDS = int(os.environ.get("INTERLOCK_ROUNDS", 20))

ROUTER_MEMORIES = """
tables.acl = { memory = "tcam", size = 512 }
tables.routes = { memory = "tcam", size = 128 }
tables.nexthops = { memory = "hash", size = 64 }
tables.ecmp_member_id_to_action.memory = "direct"
profiles.ecmp = { layout = 3, slots = "resilient", buckets = 16 }
"""
VARIANTS = [
    ("router", {"target": ROUTER_MEMORIES}),
    ("router", {"target": "profiles.ecmp = { layout = 1, slots = 'power-of-two' }"}),
    ("router", {"strings": ["id", "nexthop"]}),
    ("router", {"remote": True}),
    ("selector", {"target": "profiles.p.layout = 3"}),
    ("linking", {"target": "tables.t1.memory = 'tcam'", "strings": ["x"]}),
    ("hit_index", {"target": "tables.t1.size = 96", "strings": ["x", "y"]}),
    ("hit_index", {"target": "tables.t1.hit_index = 'pinned'"}),
    ("hit_index", {"target": "tables.t1.hit_index = 'explicit'"}),
    ("hit_index", {"target": (EXAMPLES / "hit_index/negotiate.toml").read_text()}),
    ("state_params", {"target": "tables.t = { memory = 'tcam', size = 64 }"}),
    ("calls", {}),
    ("calls", {"target": "tables.acl.memory = 'tcam'\ntables.by_prefix.memory = 'tcam'"}),
]
USERS_KEYS = ("match", "priority", "group", "actions", "handle")


class WhatIfTest(TraceTest):
    def test_equals_the_trace_after_the_commit(self):
        print(f"INTERLOCK_SEED={SEED}")
        self.seen = collections.Counter()
        examples = sorted(path.parent.name for path in EXAMPLES.glob("*/pipeline.json"))
        for example, options in [(example, {}) for example in examples] + VARIANTS:
            with self.subTest(example=example, **options):
                self.random = random.Random(f"{SEED} {example} {options}")
                self.daemon = self.switch(example, **options)
                self.run_rounds(example, options)
                self.daemon.stop()
        print(dict(self.seen))
        for what in ("refused", "altered", "hit", "member", "expanded", "down", *USERS_KEYS):
            self.assertGreater(self.seen[what], 0, what)

    def run_rounds(self, example, options):
        daemon, random = self.daemon, self.random
        program = daemon.call("GET", "/v1/program")
        explicit = ["t1"] if "explicit" in options.get("target", "") else []
        changes = Changes(random, program, explicit)
        packets = [probe(random.getrandbits(32), random.getrandbits(16), hash) for hash in range(3)]
        if (path := EXAMPLES / example / "vectors.json").exists():
            vectors = json.loads(path.read_text())
            packets = [{key: case[key] for key in ("port", "packet")}
                       for case in random.sample(vectors["cases"], 4)]
        if example == "router":
            packets[:2] = [{"port": 0, "fields": {"ipv4.dst": f"10.{n}.2.3"}} for n in (1, 200)]
            daemon.transact([insert(table="nexthops", match={"id": id}, action="forward",
                                    params={"port": 1 + n % 3, "src": n, "dst": n})
                             for n, id in enumerate(["1", "2", "3", *STRINGS]
                                                    if "strings" in options else [1, 2, 3])])
        for make in [changes.member] * 4 + [changes.group] * 2 if program["profiles"] else []:
            changes.state = daemon.call("GET", "/v1/state")
            if update := make():
                daemon.fetch("POST", "/v1/transactions", {"updates": [update]})
        for _ in range(ROUNDS if program["tables"] else ROUNDS // 4):
            packet = random.choice(packets)
            if not options.get("remote"):
                self.disturb(packet)
            self.compare(packet, changes, "remote" in options)

    def disturb(self, packet):
        """Changes what is no intent: ports, registers, meters and the values in entries."""
        daemon, random = self.daemon, self.random
        if random.random() < 0.2:
            daemon.call("PUT", f"/v1/ports/{random.choice(PORTS)}", {"up": random.random() < 0.5})
        if random.random() < 0.4:
            entries = len(daemon.call("GET", "/v1/state")["entries"])
            story = daemon.call("POST", "/v1/packets", packet)["story"]
            entries += sum("learns the key" in line for line in story)
            eventually(lambda: len(daemon.call("GET", "/v1/state")["entries"]) == entries,
                       "the learned entries")

    def compare(self, packet, changes, remote):
        daemon = self.daemon
        state = daemon.call("GET", "/v1/state")
        before = daemon.call("POST", "/v1/trace", packet)
        change = {"updates": changes.draw(state, before["story"]),
                  "mode": self.random.choice(["hitless", "any"] + ["atomic"] * (not remote))}
        what_if = daemon.fetch("POST", "/v1/trace", {**packet, **change})
        self.assertEqual(daemon.call("GET", "/v1/state"), state)
        self.assertEqual(daemon.call("POST", "/v1/trace", packet), before)

        commit = daemon.fetch("POST", "/v1/transactions", change)
        if commit.status not in (200, 202):
            self.seen["refused"] += 1
            return self.assertEqual((what_if.status, what_if.text), (commit.status, commit.text))
        self.assertEqual(what_if.status, 200, what_if.text)
        foreseen = json.loads(what_if.text)
        answer = json.loads(commit.text)
        self.assertEqual(foreseen.pop("dry_run").get("results"), answer.get("results"))
        after = daemon.call("POST", "/v1/trace", packet)
        self.maxDiff = None
        self.assertEqual(foreseen, after, change)
        self.seen["altered"] += after != before
        self.seen["down"] += "is down" in after["story"][-1]
        self.check_words(after, daemon.call("GET", "/v1/state"), changes.program)
        for move in answer.get("moves", [])[:1]:
            daemon.call("POST", f"/v1/moves/{move['id']}/deny", {})

    def check_words(self, trace, state, program):
        """Each step that hits shows an entry of the state, and a member that it leads to."""
        self.assertNotRegex(" ".join(trace["story"]), "the device's (row|member)|to a group")
        initial = {table["name"]: table["initial_entries"] for table in program["tables"]}
        for step in (step for step in trace["steps"] if step["hit"]):
            told = {key: step[key] for key in USERS_KEYS if key in step}
            entries = [entry for entry in state["entries"] if entry["table"] == step["table"]]
            self.assertIn(told, [{key: entry[key] for key in USERS_KEYS if key in entry}
                                 for entry in entries + initial[step["table"]]])
            self.seen.update([*told, "hit"])
            self.seen["expanded"] += step["match"] != step["device"][0]["match"]
            ran = {key: step[key] for key in ("action", "params")}
            if "member" in step:
                self.seen["member"] += 1
                self.assertIn({"id": step["member"], **ran},
                              [{key: member[key] for key in ("id", *ran)}
                               for member in state["members"]])
            if "picked" in step:
                self.assertLessEqual(ran.items(), step["actions"][step["picked"]].items())


if __name__ == "__main__":
    unittest.main()
