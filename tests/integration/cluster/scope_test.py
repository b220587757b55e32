"""The bounds of `apply`, reading one entry, and the dry run of a program."""

import json
import os
import subprocess
import unittest
import urllib.parse

from cluster import EXAMPLES, NEXT_HOP, ClusterTest, insert, program_flags, routes

ROUTER = EXAMPLES / "router"
ACL_FILES = {
    "json": json.dumps({"entries": [{"table": "acl", "priority": 1, "action": "drop"}]}),
    "yaml": "entries:\n  - {table: acl, priority: 2, action: drop}\n",
    "runtime": json.dumps({"table_entries": [
        {"table": "acl", "priority": 3, "action_name": "drop", "action_params": {},
         "match": {"dst_port": [1, 80]}}]}),
    "commands": "table_add acl drop 0&&&0 0&&&0 17&&&255 0->1023 => 990\n",
}
WRITE_REQUEST = """updates { type: INSERT entity { table_entry {
    table_id: %d priority: 4 action { action { action_id: %d } } } } }"""
# Its key fields have the names of query parameters.
AWKWARD = """
tables { preamble { id: 0x02000001 name: "t" alias: "t" } size: 8
         match_fields { id: 1 name: "priority" bitwidth: 8 match_type: TERNARY }
         match_fields { id: 2 name: "wait_ms" bitwidth: 8 match_type: EXACT }
         match_fields { id: 3 name: "default" bitwidth: 1 match_type: EXACT }
         action_refs { id: 0x01000001 } }
tables { preamble { id: 0x02000002 name: "u" alias: "u" } size: 8
         match_fields { id: 1 name: "priority" bitwidth: 8 match_type: EXACT }
         action_refs { id: 0x01000001 } }
actions { preamble { id: 0x01000001 name: "a" alias: "a" } }
"""


class ScopeTest(ClusterTest):
    def start(self, example):
        self.daemon = self.lone_daemon(*program_flags(example)).start()

    def router(self):
        self.start("router")
        self.daemon.transact(NEXT_HOP + routes(0, 3) + [insert("note", name="owner", text="lab")])

    def client(self, *words, text="", status=0):
        result = subprocess.run([os.environ["INTERLOCK_CLIENT"], "--url", self.daemon.url, *words],
                                input=text, capture_output=True, text=True)
        self.assertEqual(result.returncode, status, result.stdout + result.stderr)
        return result.stdout + result.stderr

    def entries(self, table):
        return self.daemon.call("GET", f"/v1/tables/{table}/entries")["entries"]

    def entry(self, table, query, status=200):
        path = f"/v1/tables/{table}/entry?{urllib.parse.urlencode(query)}"
        response = self.daemon.fetch("GET", path)
        self.assertEqual(response.status, status, response.text)
        return json.loads(response.text)

    def test_only_the_named_tables_change_in_every_format(self):
        self.router()
        rest = self.daemon.call("GET", "/v1/state")
        (acl,) = [table for table in self.daemon.call("GET", "/v1/program")["tables"]
                  if table["alias"] == "acl"]
        request = WRITE_REQUEST % (acl["id"], acl["actions"][0]["id"])
        for deleted, text in zip((0, 1, 1, 1, 1), [*ACL_FILES.values(), request]):
            self.assertIn(f"1 added, 0 changed, {deleted} deleted",
                          self.client("apply", "--table", "acl", "-", text=text))
            self.assertIn("No changes", self.client("plan", "--table", "acl", "-", text=text))
        self.client("apply", "--table", "acl", "-", text="{}")
        self.assertEqual({**self.daemon.call("GET", "/v1/state"), "revision": 1}, rest)
        self.assertIn("did you mean",
                      self.client("plan", "--table", "acls", "-", text="{}", status=1))

    def test_what_the_tables_use_comes_along_and_the_rest_is_reported(self):
        self.router()
        hop = {"profile": "ecmp", "action": "set_nexthop", "params": {"nexthop": 1}}
        state = {"members": [{**hop, "id": 2}, {**hop, "id": 3}],
                 "groups": [{"profile": "ecmp", "id": 7, "members": [2]}],
                 "entries": [{"table": "routes", "match": {"dst": "10.0.0.0/8"}, "group": 7},
                             {"table": "acl", "priority": 1, "action": "drop"}],
                 "multicast_groups": [{"id": 1}]}
        answer = self.daemon.call("PUT", "/v1/state?table=routes&table=routes", state)
        self.assertEqual(answer["changed"], {"insert": 3, "modify": 0, "delete": 3})
        self.assertRegex(answer["warnings"][0], "left out.*1 entry of ingress.acl, 1 multicast "
                         "group, 1 member of ingress.ecmp")
        members = self.daemon.call("GET", "/v1/profiles/ecmp/members")["members"]
        self.assertEqual([each["id"] for each in members], [1, 2])

        # A file's handles count from 0, and must not replace the members that are there.
        self.client("apply", "--table", "routes", "--table", "nexthops", ROUTER / "commands.txt")
        after = self.daemon.call("GET", "/v1/profiles/ecmp/members")["members"]
        self.assertEqual(after[:2], members)
        self.assertEqual((len(self.entries("routes")), self.entries("acl")), (2, []))

    def test_checks_stay_and_judge_a_scope_and_the_dry_run_of_a_program(self):
        self.router()
        self.daemon.transact([insert("check", name="one", port=0, fields={"ipv4.dst": "11.0.0.1"},
                                     expect={"ports": [1]})])
        self.assertIn('check "one" would break', self.client(
            "apply", "--table", "routes", "-", text='{"checks": []}', status=1))
        files = {"p4info": (ROUTER / "p4info.txtpb").read_text(),
                 "pipeline": (ROUTER / "pipeline.json").read_text()}
        self.assertIn({"kind": "check", "before": 1, "after": 1},
                      self.daemon.call("PUT", "/v1/program?dry_run=true", files)["kept"])
        dry, real = (self.daemon.fetch("PUT", path, {**files, "updates": []})
                     for path in ("/v1/program?dry_run=true", "/v1/program"))
        self.assertEqual((dry.status, dry.text), (409, real.text))

    def test_a_dependent_may_name_a_source_that_is_left_out(self):
        self.start("hit_index")
        source = {"table": "t1", "priority": 1, "action": "set_l2ptr", "hit_index": "$x"}
        self.daemon.transact([insert(**source)])
        state = {"entries": [source, {"table": "t2", "match": {"l2ptr": "$x"}, "action": "drop"}]}
        answer = self.daemon.call("PUT", "/v1/state?table=t2", state)
        self.assertEqual(answer["changed"]["insert"], 1)

    def test_too_many_deletes_are_refused_with_their_counts(self):
        self.router()
        for verb in ("plan", "apply"):
            self.assertRegex(
                self.client(verb, "--max-deletes", "4", "-", text=ACL_FILES["yaml"], status=1),
                "deletes 5, and the limit is 4: 3 entries of ingress.routes, 1 entry of "
                "ingress.nexthops, 1 member of ingress.ecmp; .*--table")
        self.assertEqual(self.daemon.health()["revision"], 1)
        self.client("apply", "--max-deletes", "0", "--table", "acl", "-", text=ACL_FILES["yaml"])
        self.client("apply", "--max-deletes", "5", "-", text=ACL_FILES["yaml"])

    def test_an_entry_is_read_by_any_spelling_of_its_key(self):
        self.router()
        for spelling in ("11.0.0.1/32", "11.0.0.1", "0x0b000001/32", str(0x0b000001)):
            self.assertEqual(self.entry("routes", {"dst": spelling})["entry"],
                             self.entries("routes")[1])
        self.assertIn("11.0.0.9",
                      self.entry("routes", {"dst": "11.0.0.9"}, 404)["error"]["message"])
        for query in ({"dts": 1}, {"dst": "x"}, {"dst": 1, "priority": 1},
                      {"dst": 1, "match.dst": 1}, {"default": "true", "dst": 1}):
            self.entry("routes", query, 400)
        self.assertTrue(self.entry("routes", {"default": "true"})["entry"]["default"])
        key = {"match": {"dst_port": "1->80"}, "priority": 5}
        self.daemon.transact([insert(table="acl", action="drop", **key)])
        self.daemon.call("PUT", "/v1/counters/acl", {**key, "packets": 2, "bytes": 120})
        self.assertRegex(self.client("get", "acl", "dst_port=1->80", "--priority", "5"),
                         '"dst_port":"1->80".*\npackets: 2, bytes: 120')
        self.assertIn("FIELD=VALUE", self.client("get", "acl", "80", status=1))

    def test_a_key_field_may_have_the_name_of_a_parameter(self):
        self.daemon = self.lone_daemon().start()
        self.daemon.call("PUT", "/v1/program", {"p4info": AWKWARD})
        self.daemon.transact([
            insert(table="t", match={"priority": "3&&&7", "wait_ms": 9, "default": True},
                   priority=4, action="a"),
            insert(table="u", match={"priority": 3}, action="a")])
        query = {"match.priority": "3&&&7", "wait_ms": 9, "match.default": "true", "priority": 4}
        self.assertEqual([self.entry("t", query)["entry"]], self.entries("t"))
        self.assertEqual([self.entry("u", {"priority": 3})["entry"]], self.entries("u"))
        self.client("get", "t", "priority=3&&&7", "wait_ms=9", "default=1", "--priority", "4")

    def test_an_entry_has_its_live_values(self):
        self.start("learning")
        self.daemon.transact([insert(table="register_flows", match={"key": 7},
                                     action="count_in_register", params={"first_port": 1})])
        written = self.entries("register_flows")
        self.daemon.call("POST", "/v1/packets",
                         {"port": 0, "packet": "00" * 14 + "00000007" + "00" * 12})
        self.assertNotEqual(self.entries("register_flows"), written)
        self.assertEqual([self.entry("register_flows", {"key": 7})["entry"]],
                         self.entries("register_flows"))

    def test_a_dry_run_of_a_program_tells_what_stays_and_refuses_as_a_load_does(self):
        self.router()
        target = self.folder / "target.toml"
        load = ["load", *program_flags("router"), "--target", target]
        target.write_text("tables.routes = { size = 2 }")
        self.assertEqual(self.client(*load, "--dry-run", status=1), self.client(*load, status=1))
        target.write_text("tables.routes = { size = 3 }")
        self.assertRegex(self.client(*load, "--dry-run"), "entry +ingress.routes +3 +3\n")
        self.assertEqual(self.daemon.health()["revision"], 1)
        self.assertIn("Revision 2", self.client(*load))
        self.assertIn("runs already", self.client(*load, "--dry-run"))
        files = {"pipeline": (ROUTER / "pipeline.json").read_text(), "updates": []}
        self.assertIn({"kind": "note", "before": 1, "after": 0},
                      self.daemon.call("PUT", "/v1/program?dry_run=true", files)["kept"])


if __name__ == "__main__":
    unittest.main()
