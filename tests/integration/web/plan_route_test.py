"""POST /v1/plan, held against `interlock plan`."""

import http.client
import json
import os
import pathlib
import re
import subprocess
import tempfile
import unittest
import urllib.parse

from switch import EXAMPLES, PATIENCE_S, Switch

YAML = """entries:
  - table: acl
    match: {protocol: 6}
    priority: 5
    action: drop
"""
RUNTIME = json.dumps({"comment": "x", "table_entries": [
    {"table": "acl", "match": {"protocol": 6}, "priority": 5, "action_name": "drop"}]},
    indent=1)
STATE = json.dumps({"entries": [
    {"table": "acl", "match": {"protocol": 6}, "priority": 5, "action": "drop"}]}, indent=1)
WRITE = """atomicity: DATAPLANE_ATOMIC
updates { type: INSERT entity { packet_replication_engine_entry {
  multicast_group_entry { multicast_group_id: 4 replicas { egress_port: 1 instance: 1 } } } } }
"""
COMMANDS = (EXAMPLES / "router/commands.txt").read_text()
GOOD = {"a.yaml": YAML, "runtime.json": RUNTIME, "state.json": STATE, "write.txtpb": WRITE,
        "commands.txt": COMMANDS + "table_dump acl\n"}
BAD = {"a.yaml": YAML.replace("drop", "dorp") + YAML[9:].replace("6}", "600}"),
       "tab.yaml": YAML.replace("    action", "\taction"),
       "runtime.json": RUNTIME.replace('"drop"', '"dorp"'),
       "state.json": STATE.replace("protocol", "protocl"),
       "write.txtpb": WRITE.replace("instance", "instanc"),
       "commands.txt": COMMANDS + "table_add nexthop forward 9 => 1\n",
       "port.txt": COMMANDS + "port_remove 1\n"}


class PlanRouteTest(unittest.TestCase):
    def setUp(self):
        self.folder = pathlib.Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.switch = Switch(more_flags=["--request-memory", "256MiB"])
        self.addCleanup(self.switch.close)
        self.revision = self.switch.load_router()["revision"]

    def tearDown(self):
        self.assertEqual(self.switch.call("GET", "/v1/health")["revision"], self.revision)

    def route(self, body, **query):
        connection = http.client.HTTPConnection(self.switch.address, timeout=PATIENCE_S)
        self.addCleanup(connection.close)
        connection.request("POST", f"/v1/plan?{urllib.parse.urlencode(query)}", body)
        response = connection.getresponse()
        return response.status, json.load(response)

    def client(self, name, body, *flags):
        (self.folder / name).write_bytes(body)
        return subprocess.run(
            [os.environ["INTERLOCK_CLIENT"], "--url", self.switch.address, "--json", "plan",
             *flags, name], cwd=self.folder, capture_output=True, text=True, timeout=PATIENCE_S)

    def test_each_format_gives_the_clients_plan_and_warnings(self):
        for name, text in GOOD.items():
            for merge, encoding in (False, "utf-8"), (True, "utf-16"):
                with self.subTest(name=name, merge=merge):
                    body = text.encode(encoding)
                    told = self.client(name, body, *["--merge"] * merge)
                    status, plan = self.route(body, file=name, merge=json.dumps(merge),
                                              checks="true")
                    self.assertEqual((status, told.returncode), (200, 0), (plan, told.stderr))
                    self.assertGreater(plan["answer"]["changed"]["insert"], 0)
                    self.assertEqual(plan["answer"], json.loads(told.stdout))
                    self.assertEqual(plan["warnings"], re.findall("warning: (.*)", told.stderr))
                    self.assertEqual(plan["mode"], "atomic" if text == WRITE else "hitless")

    def test_each_format_gives_the_clients_errors_with_their_lines(self):
        for name, text in BAD.items():
            with self.subTest(name):
                told = re.sub(".*warning: .*", "", self.client(name, text.encode()).stderr)
                error = self.route(text.encode(), file=name)[1]["error"]
                messages = [each["message"] for each in error.get("errors", [error])]
                self.assertEqual(len(messages), len(re.findall(rf"{name}:\d+:\d+", told)), told)
                for message in messages:
                    self.assertRegex(message, rf"^{name}:\d+:\d+: ")
                    self.assertIn(message, told)

    def test_cells_are_counted_and_not_written(self):
        self.switch.call("PUT", "/v1/state", {"entries": []})
        self.switch.load("tables")
        self.revision = self.switch.call("GET", "/v1/health")["revision"]
        before = self.switch.call("GET", "/v1/registers/totals")
        status, plan = self.route("register_write totals 0 7\n", merge="true")
        self.assertEqual((status, plan.get("cell_writes")), (200, 1), plan)
        self.assertEqual(self.switch.call("GET", "/v1/registers/totals"), before)

    def test_a_file_that_would_grow_past_the_budget_is_refused(self):
        aliases = "a0: &a0 [x, x, x, x, x, x, x, x]\n" + "".join(
            f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 8)}]\n" for i in range(1, 12))
        for name, text in ("aliases.yaml", aliases), ("list.yaml", f"entries: [{'1,' * 10**6}]"):
            status, answer = self.route(text, file=name)
            self.assertEqual(status, 413, answer)
        self.assertEqual(self.route("{}", file="x" * 256)[0], 200)
        self.assertEqual(self.route("{}", file="x" * 257)[0], 400)
        self.assertEqual(self.route("{}", dry_run="false")[0], 400)


if __name__ == "__main__":
    unittest.main()
