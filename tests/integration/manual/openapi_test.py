"""Holds /v1/openapi.json against the route table and against what the real daemon answers."""

import http.client
import json
import os
import pathlib
import re
import subprocess
import tempfile
import unittest
import urllib.parse

import jsonschema
import yaml

ROOT = pathlib.Path(__file__).resolve().parents[3]
STANDARD = pathlib.Path("/usr/share/openapi-specification/schemas/v3.0/schema.yaml")
JSON = "application/json"

# A UDP packet from 192.0.2.1 to 10.1.2.3.
UDP = "02000000000002000000010008004500001c000000004011acccc00002010a01020304d2162e00080000"
PROBE = "00" * 14 + "00000007" + "00" * 12
RATES = {"cir": 1000, "cburst": 100, "pir": 2000, "pburst": 200}

# What no example has.
METERED = """
tables { preamble { id: 0x02000001 name: "t" alias: "t" } size: 8 direct_resource_ids: 0x15000001
         match_fields { id: 1 name: "k" bitwidth: 8 match_type: EXACT }
         action_refs { id: 0x01000001 } }
actions { preamble { id: 0x01000001 name: "a" alias: "a" } }
direct_meters { preamble { id: 0x15000001 name: "d" alias: "d" } spec { unit: BYTES }
                direct_table_id: 0x02000001 }
meters { preamble { id: 0x14000001 name: "policer" alias: "policer" } spec { unit: BYTES } size: 4 }
value_sets { preamble { id: 0x03000001 name: "ports" alias: "ports" } size: 4
             match { id: 1 bitwidth: 16 match_type: EXACT } }
"""


def strict(node):
    """As JSON Schema, and with no room for a key that is not described."""
    if isinstance(node, list):
        return [strict(item) for item in node]
    if not isinstance(node, dict):
        return node
    node = {key: strict(value) for key, value in node.items()}
    if node.get("type") == "object" and "properties" in node:
        node["additionalProperties"] = False
    if node.get("nullable") is True:
        node["type"] = [node["type"], "null"]
    return node


class Daemon:
    """A daemon, each of whose exchanges must be as its own description says."""

    def __init__(self, test):
        self.test = test
        self.process = subprocess.Popen(
            [os.environ["INTERLOCK_DAEMON"], "--listen", "127.0.0.1:0", "--allow-faults",
             "--cpu-port", "1", "--log-level", "error",
             "--data", test.enterContext(tempfile.TemporaryDirectory())],
            stdout=subprocess.PIPE, text=True)
        test.enterContext(self.process)
        test.addCleanup(self.process.kill)
        self.address = re.search(r"http=(\S+)", self.process.stdout.readline())[1]
        self.served = json.load(self.send("GET", "/v1/openapi.json"))
        self.description = strict(self.served)
        self.resolver = jsonschema.RefResolver.from_schema(self.description)
        self.operations = {(method.upper(), path): operation
                           for path, item in self.description["paths"].items()
                           for method, operation in item.items()}

    def send(self, method, url, body=None, headers=None):
        connection = http.client.HTTPConnection(self.address, timeout=60)
        connection.request(method, url, None if body is None else json.dumps(body),
                           {"Connection": "close", **(headers or {})})
        return self.test.enterContext(connection.getresponse())

    def resolve(self, node):
        return self.resolver.resolve(node["$ref"])[1] if "$ref" in node else node

    def validate(self, value, schema):
        jsonschema.Draft4Validator(schema, resolver=self.resolver).validate(value)

    def parameters(self, operation, place):
        found = [self.resolve(each) for each in operation.get("parameters", [])]
        return {each["name"]: each["schema"] for each in found if each["in"] == place}

    def ask(self, method, path, body=None, status=200, **query):
        (route,) = [(verb, pattern) for verb, pattern in self.operations
                    if verb == method and re.fullmatch(re.sub(r"{\w+}", "[^/]+", pattern), path)]
        operation = self.operations[route]
        for name, value in query.items():
            self.validate(value, self.parameters(operation, "query")[name])
        if body is None:
            self.test.assertFalse(operation.get("requestBody", {}).get("required"), route)
        else:
            content = operation["requestBody"]["content"]
            if JSON in content:
                self.validate(body, content[JSON]["schema"])
            else:
                self.validate(json.dumps(body), content["application/octet-stream"]["schema"])
        words = {name: json.dumps(value).strip('"') for name, value in query.items()}
        response = self.send(method, f"{path}?{urllib.parse.urlencode(words)}".rstrip("?"), body)
        answer = response.read()
        self.test.assertEqual(response.status, status, answer)
        described = operation["responses"]["default" if status >= 400 else str(status)]
        media = response.headers.get_content_type()
        schema = self.resolve(described)["content"][media]["schema"]
        answer = json.loads(answer) if media == JSON else answer.decode("latin-1")
        self.validate(answer, schema)
        if status < 400:
            self.test.answered.add(route)
        return answer

    def get(self, path, key=None, **query):
        """An empty list fits any schema, so the one under `key` must have items."""
        answer = self.ask("GET", path, **query)
        self.test.assertTrue(answer[key] if key else answer, path)
        return answer

    def transact(self, *updates, status=200, **options):
        return self.ask("POST", "/v1/transactions", {"updates": list(updates), **options}, status)

    def load(self, example, target=""):
        folder = ROOT / "docs/examples" / example
        self.ask("PUT", "/v1/program", {"p4info": (folder / "p4info.txtpb").read_text(),
                                        "pipeline": (folder / "pipeline.json").read_text(),
                                        "target": target})

    def read_everything(self):
        self.get("/v1/program", "tables")
        self.get("/v1/program/p4info")
        self.get("/v1/events")
        for table in self.get("/v1/device/tables", "tables")["tables"]:
            self.ask("GET", "/v1/device/tables/" + urllib.parse.quote(table["name"], safe=""))
        self.ask("PUT", "/v1/state", self.get("/v1/state"), dry_run=True, merge=True)
        self.ask("POST", "/v1/plan", self.get("/v1/state"), file="state.json", merge=True)


def insert(kind="entry", **thing):
    return {"op": "insert", kind: thing}


def use_router(daemon):
    daemon.ask("GET", "/v1/program", status=409)
    daemon.load("router", 'tables.acl = { memory = "tcam", size = 32 }')
    daemon.ask("POST", "/v1/transactions",
               json.loads((ROOT / "docs/examples/router/intent.json").read_text()))
    hop = {"action": "set_nexthop", "params": {"nexthop": 1}}
    daemon.transact(
        insert(table="acl", match={"dst_port": "1->9999"}, priority=5, action="allow",
               metadata="00ff", controller_metadata=7),
        insert(table="routes", match={"dst": "11.0.0.0/8"},
               actions=[{**hop, "weight": 2, "watch_port": 1}]),
        insert(table="routes", match={"dst": "12.0.0.0/8"}, member=1),
        insert("group", profile="ecmp", id=9, max_size=8,
               members=[1, {"id": 2, "weight": 3, "watch_port": 2}]),
        insert("multicast_group", id=7, replicas=[{"port": 1, "instance": 4}], metadata="01"),
        insert("clone_session", id=5, replicas=[{"port": 3}], packet_length_bytes=128,
               multicast_group=7),
        insert("note", name="owner", text="lab 4"),
        mode="atomic", explain=True, if_revision=1, request_id="once")
    refusal = daemon.transact(insert("note", name="owner", text=""), status=409)
    daemon.test.assertEqual(refusal["error"]["update"], 0)
    page = daemon.get("/v1/tables/routes/entries", "entries", limit=1)["next_page"]
    daemon.get("/v1/tables/routes/entries", "entries", page=page)
    daemon.get("/v1/tables/routes/entries", "entries", search="10.0.0.0/8", shares=True)
    daemon.get("/v1/tables/acl/entries", "counts", counts=True)
    daemon.get("/v1/profiles/ecmp/slots", "slots", group=9)
    daemon.get("/v1/device/tables/acl", "rows", address=0)
    daemon.get("/v1/events", "events", max_updates=1)
    daemon.ask("GET", "/v1/tables/absent/entries", status=404)
    for path in ("profiles/ecmp/members", "profiles/ecmp/groups", "multicast_groups",
                 "clone_sessions", "notes"):
        daemon.get("/v1/" + path, path.split("/")[-1])

    daemon.ask("POST", "/v1/lookup", {"table": "routes", "key": {"dst": "10.1.2.3"}, "hash": 1})
    daemon.ask("POST", "/v1/trace", {"port": 0, "packet": UDP})
    listed = insert(table="routes", match={"dst": "10.1.2.3/32"},
                    actions=[{"action": "set_nexthop", "params": {"nexthop": 1}}])
    daemon.ask("POST", "/v1/trace", {"fields": {"ipv4.dst": "10.1.2.3"}, "updates": [listed]})
    daemon.ask("PUT", "/v1/ports/2", {"up": False})
    daemon.get("/v1/ports", "ports")
    daemon.ask("PUT", "/v1/counters/acl",
               {"match": {"dst_port": "1->9999"}, "priority": 5, "packets": 1, "bytes": 60})
    daemon.get("/v1/counters/acl", "entries")
    daemon.read_everything()

    daemon.ask("PUT", "/v1/state", {}, dry_run=True)
    latest = daemon.get("/v1/state")
    daemon.ask("POST", "/v1/revert", {"to": 1, "explain": True})
    daemon.ask("PUT", "/v1/state", latest, explain=True, mode="any", if_revision=3)
    daemon.get("/v1/state", "entries", revision=1)
    daemon.ask("POST", "/v1/device/faults", {"fail_after": 0, "count": 1})
    daemon.transact(insert("multicast_group", id=8), status=502)
    daemon.ask("POST", "/v1/device/audit")
    for path in ("/v1/device/audit", "/v1/health", "/metrics", "/v1/backup", "/v1/openapi.json",
                 "/", "/web/main.js"):
        daemon.get(path)


def use_confirmation(daemon):
    daemon.load("router")
    daemon.transact(insert(table="acl", priority=5, action="drop"), confirm_within_s=600)
    daemon.get("/v1/health", "unconfirmed")
    daemon.get("/v1/tables/acl/entry", "counts", priority=5)
    daemon.ask("POST", "/v1/confirm", {"revision": 1})
    daemon.ask("PUT", "/v1/state", {}, confirm_within_s=600.5, max_deletes=1)
    daemon.ask("POST", "/v1/confirm", {"undo": True})
    daemon.read_everything()


def use_checks(daemon):
    daemon.load("router")
    daemon.ask("POST", "/v1/transactions",
               json.loads((ROOT / "docs/examples/router/intent.json").read_text()))
    daemon.transact(
        insert("check", name="web", port=1, fields={"ipv4.dst": "10.9.9.9"},
               expect={"one_of_ports": [1, 2], "fields": {"ipv4.version": 4}}),
        insert("check", name="runt", port=1, packet="00" * 14, expect={"drop": True}))
    daemon.get("/v1/checks", "checks")
    block = insert(table="acl", priority=1, action="drop")
    daemon.transact(block, status=409)
    daemon.transact(block, dry_run=True, checks=True)
    daemon.ask("PUT", "/v1/state", {"checks": []}, dry_run=True, checks=True)
    daemon.ask("POST", "/v1/revert", {"to": 1, "dry_run": True, "checks": True})
    daemon.read_everything()


def use_cells(daemon):
    daemon.load("tables")
    daemon.ask("PUT", "/v1/registers/totals", {"index": 1, "value": "0x5"})
    daemon.ask("PUT", "/v1/counters/seen", {"index": 1, "packets": 2})
    daemon.get("/v1/registers/totals", "cells", limit=2)
    daemon.get("/v1/counters/seen", "cells", index=1)
    daemon.read_everything()


def use_controls(daemon):
    daemon.load("hashes")
    daemon.ask("PUT", "/v1/hashes/calc_4", {"bits": 16, "polynomial": "0x1021", "final_xor": 1})
    daemon.ask("PUT", "/v1/hashes/calc_4", {"key": "6d5a56da"}, status=409)
    daemon.get("/v1/hashes", "hashes")
    daemon.ask("PUT", "/v1/queues", {"port": 2, "priority": 0, "depth": 10, "rate": 100})
    daemon.ask("GET", "/v1/queues")
    daemon.get("/v1/clock")
    pipeline = daemon.get("/v1/program/pipeline")
    daemon.ask("PUT", "/v1/program",
               {"pipeline": pipeline, "updates": [insert("multicast_group", id=8)]}, dry_run=True)


def use_meters(daemon):
    daemon.ask("PUT", "/v1/program", {"p4info": METERED})
    daemon.transact(insert("meter", name="policer", index=0, **RATES),
                    insert("value_set", name="ports", values=[4789, "0x17c1"]),
                    insert(table="t", match={"k": 1}, action="a", meter=RATES), explain=True)
    daemon.get("/v1/meters/policer", "meters")
    daemon.ask("PUT", "/v1/meter_counts/policer", {"index": 0})
    daemon.get("/v1/meter_counts/policer", "cells")
    daemon.get("/v1/value_sets/ports", "values")
    daemon.read_everything()


def use_learning(daemon):
    daemon.load("learning")
    daemon.transact(insert(table="register_flows", match={"key": 7}, action="count_in_register",
                           params={"first_port": 1}, registers={"packets": 5}, learned=True))
    daemon.ask("POST", "/v1/packets", {"port": 0, "packet": PROBE})
    daemon.get("/v1/tables/register_flows/idle_times", "entries")
    daemon.get("/v1/notices", "notices", after=0, wait_ms=60000)
    daemon.read_everything()


def rule(priority, **more):
    return {"table": "t1", "match": {"port": "0->1"}, "priority": priority,
            "action": "set_l2ptr", **more}


def use_reservations(daemon):
    daemon.load("hit_index")
    daemon.transact({"op": "reserve", "entry": rule(1), "ttl_s": 3600.5},
                    insert(**rule(2, hit_index="$x")),
                    insert(table="t2", match={"l2ptr": "$x"}, action="drop"))
    daemon.get("/v1/reservations", "reservations")
    daemon.ask("POST", "/v1/trace", {"port": 0, "packet": PROBE})
    daemon.read_everything()
    daemon.ask("PUT", "/v1/state", {}, dry_run=True)
    daemon.transact({"op": "commit", "reservation": 1})
    daemon.read_everything()


def use_negotiation(daemon):
    daemon.load("hit_index", 'tables.t1 = { hit_index = "negotiate", size = 3 }')
    daemon.transact(insert(**rule(30, hit_indexes=[0])), insert(**rule(10, hit_indexes=[1])))
    daemon.transact(insert(**rule(20)), dry_run=True)
    for verb, body, state in (("deny", None, "failed"), ("approve", {"updates": []}, "committed")):
        pending = f"/v1/pending/{daemon.transact(insert(**rule(20)), status=202)['pending']}"
        daemon.get(pending, "moves")
        (move,) = daemon.get("/v1/moves")["moves"]
        daemon.ask("POST", f"/v1/moves/{move['id']}/{verb}", body)
        daemon.test.assertEqual(daemon.get(pending)["state"], state)
    daemon.read_everything()


class OpenApi(unittest.TestCase):
    maxDiff = None

    def setUp(self):
        self.answered = set()

    def test_follows_the_standard(self):
        daemon = Daemon(self)
        jsonschema.Draft4Validator(yaml.safe_load(STANDARD.read_text())).validate(daemon.served)
        for reference in re.findall(r'"\$ref": "([^"]+)"', json.dumps(daemon.served)):
            daemon.resolver.resolve(reference)
        for (_, path), operation in daemon.operations.items():
            self.assertCountEqual(daemon.parameters(operation, "path"), re.findall("{(.*?)}", path))
        names = [operation["operationId"] for operation in daemon.operations.values()]
        self.assertCountEqual(names, set(names))

    def test_has_the_routes_of_the_route_table(self):
        table = re.findall(r'{"([A-Z]+)",\s*"(/[^"]*)"', (ROOT / "api/rest/routes.cc").read_text())
        self.assertCountEqual(table, [(method, re.sub(r"{\w+}", "*", path))
                                      for method, path in Daemon(self).operations])

    def test_has_the_query_parameters_that_each_route_takes(self):
        daemon = Daemon(self)
        # Its parameters are the fields of a table's key.
        del daemon.operations["GET", "/v1/tables/{table}/entry"]
        for (method, path), operation in daemon.operations.items():
            refusal = json.load(daemon.send(method, re.sub(r"{\w+}", "1", path) + "?unknown=1"))
            taken = refusal["error"]["message"].partition("it takes ")[2].split(", ")
            self.assertCountEqual(taken, list(daemon.parameters(operation, "query")) or ["none"],
                                  f"{method} {path}")

    def test_every_operation_answers_as_described(self):
        for use in (use_router, use_cells, use_meters, use_learning, use_reservations,
                    use_negotiation, use_confirmation, use_checks, use_controls):
            daemon = Daemon(self)
            use(daemon)
        # These need a namespace with interfaces, which tests/integration/cli has.
        attachments = {(method, "/v1/ports/{port}/interface") for method in ("PUT", "DELETE")}
        self.assertCountEqual(self.answered | attachments, daemon.operations)

    def test_a_stream_carries_events(self):
        daemon = Daemon(self)
        daemon.load("router")
        daemon.transact(insert("note", name="owner", text="lab 4"))
        stream = daemon.send("GET", "/v1/events",
                             headers={"Accept": "text/event-stream", "Last-Event-ID": "0"})
        self.assertIn(stream.headers.get_content_type(),
                      daemon.operations["GET", "/v1/events"]["responses"]["200"]["content"])
        data = next(line for line in stream if line.startswith(b"data: "))
        daemon.validate(json.loads(data[6:]), {"$ref": "#/components/schemas/Event"})


if __name__ == "__main__":
    unittest.main()
