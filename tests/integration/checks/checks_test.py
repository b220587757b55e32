"""Packet checks on the real daemon, over REST and through the client and its shell."""

import concurrent.futures
import ipaddress
import json
import os
import random
import signal
import subprocess
import unittest

from cluster import EXAMPLES, ClusterTest, eventually, insert, program_flags

# A UDP packet from 192.0.2.1 to 10.1.2.3.
UDP = "02000000000002000000010008004500001c000000004011acccc00002010a01020304d2162e00080000"


def check(name="web", dst="10.9.9.9", **expect):
    return {"name": name, "port": 1, "fields": {"ipv4.dst": dst}, "expect": expect}


def probe(key, **expect):
    return {"name": "probe", "port": 0, "fields": {"probe.key": key}, "expect": expect}


def update(op, kind, thing):
    return {"op": op, kind: thing}


def route(dst, op="upsert", **target):
    return update(op, "entry", {"table": "routes", "match": {"dst": dst}, **target})


def hop(n):
    """Member n sends to port n."""
    return [insert(table="nexthops", match={"id": n}, action="forward",
                   params={"port": n, "src": 1, "dst": n}),
            insert("member", profile="ecmp", id=n, action="set_nexthop", params={"nexthop": n})]


def files_of(example):
    return {"p4info": (EXAMPLES / example / "p4info.txtpb").read_text(),
            "pipeline": (EXAMPLES / example / "pipeline.json").read_text()}


WEB = check(ports=[2])
NETWORK = [*hop(2), *hop(3), route("10.0.0.0/8", member=2)]
DETOUR = route("10.9.9.0/24", member=3)
BREAKS = 'check "web" would break. The packet leaves on port 3, but should leave on port 2.'


class ChecksTest(ClusterTest):
    maxDiff = None

    def start(self, example, *flags):
        self.daemon = self.lone_daemon(*program_flags(example), *flags).start()

    def start_router(self, *flags):
        self.start("router", *flags)
        self.daemon.transact([insert("check", **WEB), *NETWORK])

    def error(self, status, words, method, path, body):
        """The request must change nothing."""
        before = self.daemon.call("GET", "/v1/state")
        response = self.daemon.fetch(method, path, body)
        self.assertEqual(response.status, status, response.text)
        error = json.loads(response.text)["error"]
        self.assertIn(words, error["message"])
        self.assertEqual(self.daemon.call("GET", "/v1/state"), before)
        return error

    def refused(self, words, *updates, status=409, **keys):
        return self.error(status, words, "POST", "/v1/transactions", {"updates": updates, **keys})

    def listed(self, key="outcome", daemon=None):
        checks = (daemon or self.daemon).call("GET", "/v1/checks?limit=1000")["checks"]
        return {each["name"]: each[key] for each in checks}

    def client(self, *words, text="", status=0):
        done = subprocess.run([os.environ["INTERLOCK_CLIENT"], "--url", self.daemon.url, *words],
                              input=text, text=True, capture_output=True)
        self.assertEqual(done.returncode, status, done.stdout + done.stderr)
        return done.stdout + done.stderr


class Router(ChecksTest):
    def setUp(self):
        super().setUp()
        self.start_router("--allow-faults")

    def test_a_change_that_would_break_a_check_is_refused_with_its_story(self):
        for keys in ({}, {"dry_run": True}):
            error = self.refused(BREAKS, route("11.0.0.0/8", member=3), DETOUR, **keys)
            self.assertEqual((error["code"], error["check"], error["update"]),
                             ("FAILED_PRECONDITION", "web", 1))
            self.assertIn("(dst=10.9.9.0/24)", " ".join(error["story"]))
            self.assertIn(" ".join(error["story"]), error["message"])
        self.refused("is dropped, but should leave on port 2", route("10.0.0.0/8", "delete"))
        self.refused("is dropped", insert(table="acl", priority=1, action="drop"))
        self.refused("is dropped", update("modify", "entry", {"table": "acl", "default": True,
                                                              "action": "drop"}))
        self.refused(BREAKS, {**hop(2)[1], "op": "modify",
                              "member": {**hop(3)[1]["member"], "id": 2}})
        self.daemon.transact([route("10.9.8.0/24", member=3), route("10.9.0.0/16", member=2)])
        self.daemon.transact([DETOUR, update("modify", "check", check(ports=[3]))])
        self.assertEqual(self.listed(), {"web": "The packet leaves on port 3."})
        self.daemon.transact([route("10.9.9.0/24", "delete"),
                              update("delete", "check", {"name": "web"})])
        self.assertEqual(self.listed(), {})

    def test_a_check_holds_for_every_member(self):
        group = insert("group", profile="ecmp", id=1, members=[2, 3])
        self.refused("With member 3 of ingress.ecmp, the packet leaves on port 3",
                     group, route("10.9.9.9/32", group=1))
        actions = [{"action": "set_nexthop", "params": {"nexthop": n}} for n in (2, 3)]
        self.refused("With actions[1] of its entry in ingress.routes",
                     route("10.9.9.9/32", actions=actions))
        self.daemon.transact([group, route("10.9.9.9/32", group=1),
                              update("upsert", "check", check(one_of_ports=[2, 3]))])
        self.assertEqual(self.listed(), {"web": "The packet leaves on port 2 or on port 3."})
        self.refused("With member 4 of ingress.ecmp, the packet leaves on port 4, but should leave "
                     "on port 2 or 3", *hop(4),
                     update("modify", "group", {**group["group"], "members": [2, 3, 4]}))

    def test_drops_fields_and_bytes(self):
        self.daemon.transact([
            insert("check", **check("bogon", "192.168.0.1", drop=True)),
            insert("check", name="udp", port=1, packet=UDP,
                   expect={"fields": {"ipv4.ttl": 63, "ethernet.dst": "00:00:00:00:00:02"}})])
        self.refused("leaves on port 2, but should be dropped", route("0.0.0.0/0", member=2))
        self.refused("with ethernet.dst=00:00:00:00:00:03, but should have 00:00:00:00:00:02",
                     route("10.1.0.0/16", member=3))
        self.refused('Other checks that would not hold: "web".', route("10.0.0.0/8", "delete"))
        self.refused("with no ports.dst, but should have ports.dst=80", insert(
            "check", name="icmp", port=1, fields={"ipv4.dst": "10.0.0.1", "ipv4.protocol": 1},
            expect={"fields": {"ports.dst": 80}}))

    def test_a_bad_check_is_refused_when_it_is_written(self):
        self.refused('check "x" does not hold', insert("check", **check("x", drop=True)))
        self.refused("exists", insert("check", **WEB))
        self.refused('check "x"', update("delete", "check", {"name": "x"}), status=404)
        for words, keys in [
                ("expcet", {"expcet": {}}),
                ("asks for nothing", {"expect": {}}),
                ("asks for nothing", {"expect": {"drop": False}}),
                ('"port"', {"expect": {"port": 2}}),
                ("ports is empty", {"expect": {"ports": []}}),
                ("keep one", {"expect": {"ports": [2], "drop": True}}),
                ("give one", {"expect": {"ports": [2], "one_of_ports": [2]}}),
                ("at most 256", {"expect": {"ports": [2] * 257}}),
                ('no field "tll"', {"expect": {"fields": {"ipv4.tll": 1}}}),
                ("256", {"expect": {"fields": {"ipv4.ttl": 256}}}),
                ('no field "dts"', {"fields": {"ipv4.dts": 1}}),
                ("a whole number", {"fields": {"ipv4.dst": [1]}}),
                ("exactly one", {"packet": UDP}),
                ("needs a name", {"name": ""}),
                ("at most 100", {"name": "n" * 101})]:
            with self.subTest(keys):
                error = self.refused(words, insert("check", **{**WEB, "name": "x", **keys}),
                                     status=400, dry_run=True, checks=True)
                self.assertEqual(error["update"], 0)
        self.daemon.transact([insert("check", **{**WEB, "name": "n" * 100})])

    def test_there_are_at_most_a_thousand(self):
        many = [insert("check", name=str(n), port=1, packet="00" * 14, expect={"drop": True})
                for n in range(1000)]
        self.refused("more than 1000 checks", *many, status=507)
        self.daemon.transact(many[1:])

    def test_a_dry_run_reports_each_check(self):
        answer = self.daemon.transact([DETOUR, insert("check", **check("new", ports=[3]))],
                                      dry_run=True, checks=True)
        new, web = answer["checks"]
        self.assertEqual((new["name"], new["before"], new["after"]["holds"]), ("new", None, True))
        self.assertEqual(web["before"], {"holds": True, "outcome": "The packet leaves on port 2."})
        self.assertFalse(web["after"]["holds"])
        self.assertTrue(web["after"]["story"])
        answer = self.daemon.call("PUT", "/v1/state?dry_run=true&checks=true", {"checks": []})
        self.assertIsNone(answer["checks"][0]["after"])
        self.refused("only a dry run", DETOUR, status=400, checks=True)
        self.assertEqual(self.listed("holds"), {"web": True})

    def test_checks_are_in_states_events_and_history_and_are_no_notes(self):
        self.daemon.transact([insert("note", name="web", text="a note")])
        state = self.daemon.call("GET", "/v1/state")
        self.assertEqual((state["checks"], len(state["notes"])), ([WEB], 1))
        self.assertEqual(self.daemon.call("GET", "/v1/notes")["notes"], state["notes"])
        self.assertIn(insert("check", **WEB),
                      self.daemon.call("GET", "/v1/events?after=0")["events"][0]["updates"])
        self.assertIn("insert 1 check", self.client("history"))
        self.assertIn("No changes", self.client("apply", "-", text=self.client("dump")))
        # A sender that knows no checks cannot drop them.
        del state["checks"]
        self.assertEqual(self.daemon.call("PUT", "/v1/state", state)["revision"], 2)
        self.error(409, "is dropped", "PUT", "/v1/state", {})
        self.daemon.call("PUT", "/v1/state?merge=true", {"checks": []})
        self.daemon.stop()
        self.assertEqual(self.listed("holds", self.daemon.start()), {"web": True})
        self.daemon.call("PUT", "/v1/state", {"checks": []})
        self.assertNotIn("checks", self.daemon.call("GET", "/v1/state"))
        self.daemon.call("POST", "/v1/revert", {"to": 1})
        self.assertEqual(self.listed("holds"), {"web": True})
        self.daemon.call("POST", "/v1/revert", {"to": 0})
        self.assertEqual(self.listed(), {})

    def test_a_new_program_keeps_the_checks(self):
        router = files_of("router")
        for path in ("/v1/program", "/v1/program?dry_run=true"):
            error = self.error(409, BREAKS, "PUT", path, {**router, "updates": [*hop(3), DETOUR]})
            self.assertEqual(error["check"], "web")
            self.error(409, "pipeline", "PUT", path, {"p4info": router["p4info"]})
        self.error(409, "is dropped", "PUT", "/v1/program", {**router, "updates": []})
        self.error(409, "cannot be judged", "PUT", "/v1/program",
                   {**files_of("selector"), "updates": []})
        self.daemon.call("PUT", "/v1/program", {**router, "target": "tables.acl.memory = 'tcam'"})
        self.daemon.call("PUT", "/v1/program", {**router, "updates": NETWORK})
        self.refused(BREAKS, DETOUR)
        self.daemon.call("PUT", "/v1/program", {**router, "updates": [
            *hop(3), DETOUR, insert("check", **check(ports=[3]))]})
        self.daemon.stop()
        self.assertEqual(self.listed(daemon=self.daemon.start()),
                         {"web": "The packet leaves on port 3."})

    def test_an_undo_is_not_blocked(self):
        self.daemon.transact([route("11.0.0.0/8", member=3),
                              update("modify", "check", check(one_of_ports=[2, 3]))],
                             confirm_within_s=600)
        self.daemon.transact([insert("check", **check("new", "11.0.0.1", ports=[3]))])
        self.daemon.call("POST", "/v1/confirm", {"undo": True})
        self.assertEqual(self.listed("holds"), {"new": False, "web": True})
        self.assertEqual(self.listed("expect")["web"], WEB["expect"])

    def test_a_what_if_trace_is_not_refused(self):
        traced = self.daemon.call("POST", "/v1/trace",
                                  {"port": 1, "fields": WEB["fields"], "updates": [DETOUR]})
        self.assertEqual([copy["port"] for copy in traced["out"]], [3])

    def test_checks_touch_no_counter(self):
        self.daemon.transact([insert(table="acl", priority=1, action="allow")])
        self.refused(BREAKS, DETOUR)
        (entry,) = self.daemon.call("GET", "/v1/counters/acl")["entries"]
        self.assertEqual(entry["packets"], 0)

    def test_verdicts_of_a_failed_transaction_are_forgotten(self):
        moved = [DETOUR, update("modify", "check", check(ports=[3]))]
        self.daemon.call("POST", "/v1/device/faults", {"fail_after": 0, "count": 1})
        self.refused("rolled back", *moved, status=502)
        self.assertEqual(self.listed(), {"web": "The packet leaves on port 2."})
        self.refused(BREAKS, DETOUR)

    def test_racing_changes_never_break_a_check_together(self):
        """Either route alone suffices, and each sender deletes and restores its own."""
        def churn(dst):
            for _ in range(15):
                for change in (route(dst, "delete"), route(dst, member=2)):
                    self.daemon.fetch("POST", "/v1/transactions", {"updates": [change]})

        prefixes = ["10.0.0.0/8", "10.9.0.0/16"]
        self.daemon.transact([route(prefixes[1], member=2)])
        with concurrent.futures.ThreadPoolExecutor() as pool:
            list(pool.map(churn, prefixes))
        routes = 0
        for event in self.daemon.call("GET", "/v1/events?after=0")["events"]:
            routes += sum({"insert": 1, "delete": -1}.get(each["op"], 0)
                          for each in event["updates"]
                          if each.get("entry", {}).get("table") == "ingress.routes")
            self.assertGreater(routes, 0, event)

    def test_random_routes_are_refused_exactly_when_they_would_divert_a_packet(self):
        seed = int(os.environ.get("INTERLOCK_SEED", random.randrange(1 << 32)))
        print("seed", seed)
        draw = random.Random(seed)
        hosts = [ipaddress.ip_address(f"10.9.9.{n}") for n in (9, 130)]
        self.daemon.transact([insert("check", **check("far", str(hosts[1]), ports=[2]))])
        table = {ipaddress.ip_network("10.0.0.0/8"): 2}
        for _ in range(80):
            prefix = ipaddress.ip_network((f"10.9.9.{draw.choice([9, 10, 130, 200])}",
                                           draw.choice([8, 16, 24, 25, 26, 30, 32])), strict=False)
            wanted = {**table, prefix: draw.choice([2, 2, 3])}
            change = route(str(prefix), member=wanted[prefix])
            if prefix in table and draw.random() < 0.6:
                del wanted[prefix]
                change = route(str(prefix), "delete")
            sound = all(max([(net.prefixlen, port) for net, port in wanted.items() if host in net],
                            default=(0, None))[1] == 2 for host in hosts)
            response = self.daemon.fetch("POST", "/v1/transactions", {"updates": [change]})
            self.assertEqual(response.status, 200 if sound else 409, (change, table))
            table = wanted if sound else table

    def test_plan_tells_of_each_check_and_apply_is_refused(self):
        detour = "entries:\n  - {table: routes, match: {dst: 10.9.9.0/24}, member: 3}\n"
        report = self.client("plan", "--merge", "-", text=detour, status=1)
        self.assertIn("Check web would break.\n  before: The packet leaves on port 2.\n"
                      "  after:  The packet leaves on port 3, but should leave on port 2.\n",
                      report)
        self.assertIn('would be refused by check "web"', report)
        self.assertRegex(self.client("apply", "--merge", "-", text=detour, status=1),
                         f"standard input:2:.*{BREAKS}")
        both = detour + ("checks:\n  - {name: web, port: 1, fields: {ipv4.dst: 10.9.9.9}, "
                         "expect: {ports: [3]}}\n")
        self.assertIn("Check web holds.\n", self.client("plan", "--merge", "-", text=both))
        self.client("apply", "--merge", "-", text=both)
        self.assertIn("Check web holds.\n", self.client("revert", "--dry-run", "1"))
        commands = "table_add acl allow 0&&&0 0&&&0 0&&&0 0->65535 => 1\n"
        self.assertIn('check "web" would break', self.client("apply", "-", text=commands, status=1))

    def test_the_shell_is_refused(self):
        swap = f"load_new_config_file {EXAMPLES}/router/pipeline.json\nswap_configs"
        for line in ("table_set_default acl drop", "reset_state", swap):
            self.assertIn('check "web" would break', self.client("shell", text=line, status=1))
        self.assertEqual(self.listed("holds"), {"web": True})


class Others(ChecksTest):
    def test_a_move_in_a_tcam_that_turns_a_tie_is_refused(self):
        def rule(dst, priority, action="drop"):
            return insert(table="acl", match={"dst": dst}, priority=priority, action=action)

        target = self.folder / "target.toml"
        target.write_text("[tables.acl]\nmemory = 'tcam'\nsize = 8")
        self.start_router("--target", target)
        self.daemon.transact([rule("10.9.9.9&&&255.255.255.255", 10, "allow")])
        self.daemon.transact([rule("10.9.0.0&&&255.255.0.0", 10)])
        statuses = [self.daemon.fetch("POST", "/v1/transactions", {
            "updates": [rule(f"99.0.0.{priority}&&&255.255.255.255", priority)]}).status
            for priority in range(20, 25)]
        self.assertIn(409, statuses)
        out = self.daemon.call("POST", "/v1/packets", {"port": 1, "fields": WEB["fields"]})["out"]
        self.assertEqual([copy["port"] for copy in out], [2])

    def test_the_ways_of_all_checks_are_bounded(self):
        self.start("router")
        members = range(10, 42)
        self.daemon.transact([
            *hop(2), insert("group", profile="ecmp", id=1, members=list(members)),
            *(insert("member", profile="ecmp", id=n, action="set_nexthop", params={"nexthop": 2})
              for n in members),
            route("10.0.0.0/8", group=1),
            *(insert("check", **check(f"c{n}", ports=[2])) for n in range(16384 // 32))])
        self.refused("more than 16384 ways in all", insert("check", **WEB), status=507)

    def test_without_a_pipeline_a_check_is_refused(self):
        self.daemon = self.lone_daemon("--p4info", EXAMPLES / "router/p4info.txtpb").start()
        self.assertIn("pipeline",
                      self.refused('check "web"', insert("check", **WEB), status=501)["message"])

    def test_copies(self):
        self.start("replication")
        replicas = [{"port": 2, "instance": 5}, {"port": 1}, {"port": 2, "instance": 6}]
        copy = {"port": 2, "fields": {"probe.y": "0x05060101"}}
        self.daemon.transact([insert("multicast_group", id=7, replicas=replicas),
                              insert("check", **probe(8, ports=[2, 1, 2], copies=[copy]))])
        self.assertEqual(self.listed(), {"probe": "The packet leaves on ports 1, 2 and 2."})
        for words, changed in [("leaves on ports 1 and 2, but", replicas[1:]),
                               ("on port 2 with probe.y=", [*replicas[:2], {"port": 2}])]:
            self.refused(words, update("modify", "multicast_group", {"id": 7, "replicas": changed}))
        self.refused("leaves on port 2 with probe.port=2, but should have 1",
                     update("modify", "check", probe(8, fields={"probe.port": 1})))

    def test_a_packet_is_built_again_when_its_value_set_changes(self):
        def types(*values):
            return update("modify", "value_set", {"name": "hashed_types", "values": values})

        pipeline = EXAMPLES.parents[1] / "tests/integration/thrift/pipeline.json"
        self.daemon = self.lone_daemon("--pipeline", pipeline).start()
        self.daemon.transact([types(7), insert("check", name="a", port=1, fields={"result": True},
                                               expect={"fields": {"ethernet.type": 7}})])
        self.refused("with ethernet.type=0x0008, but should have 0x0007", types(8))
        self.refused("cannot be judged", types())

    def test_learning_is_not_blocked_and_a_failing_check_blocks_nothing(self):
        self.start("learning")
        self.daemon.transact([insert("check", **probe(5, fields={"probe.x": 0}))])
        flows = "/v1/tables/param_flows/entries"
        self.assertEqual(self.daemon.call("GET", flows)["entries"], [])
        self.daemon.call("POST", "/v1/packets", {"port": 0, "fields": {"probe.key": 5}})
        eventually(lambda: not self.listed("holds")["probe"], "the learned entry")
        self.assertEqual(self.daemon.metric("interlock_checks_failing"), 1)
        self.daemon.transact([insert("note", name="unrelated", text="")])
        self.daemon.call("PUT", "/v1/state", self.daemon.call("GET", "/v1/state"))
        self.refused("does not hold", update("modify", "check", probe(5, drop=True)))
        self.daemon.stop()
        self.daemon.start()
        self.assertEqual(self.daemon.log.read_text().count("a check does not hold"), 2)
        self.daemon.transact([update("delete", "entry",
                                     {"table": "param_flows", "match": {"key": 5}})])
        self.assertEqual(self.daemon.metric("interlock_checks_failing"), 0)
        self.assertIn("a check holds again", self.daemon.log.read_text())

    def test_a_start_with_another_program_is_not_blocked(self):
        self.start("router")
        self.daemon.transact([insert("check", **check(drop=True))])
        self.daemon.stop()
        self.daemon.flags = program_flags("selector")
        self.assertIn("cannot be judged", self.listed(daemon=self.daemon.start())["web"])
        self.daemon.transact([insert("note", name="unrelated", text="")])

    def test_approvals_and_resumed_transactions_are_judged(self):
        def rule(priority, key, **more):
            return insert(table="t1", match={"key": key}, priority=priority, action="set_l2ptr",
                          **more)

        self.daemon = self.lone_daemon().start()
        self.daemon.call("PUT", "/v1/program", {
            **files_of("hit_index"), "target": 'tables.t1 = { hit_index = "negotiate", size = 3 }'})
        self.daemon.transact([rule(30, "0&&&0x100", hit_indexes=[0]),
                              rule(10, "0&&&0x200", hit_indexes=[1]),
                              insert("check", **probe(0x300, ports=[1]))])
        waiting = json.loads(self.daemon.fetch("POST", "/v1/transactions",
                                               {"updates": [rule(20, "0&&&0x400")]}).text)
        approve = f"/v1/moves/{waiting['moves'][0]['id']}/approve"
        self.error(409, 'check "probe" does not hold', "POST", approve,
                   {"updates": [update("modify", "check", probe(0x300, drop=True))]})
        self.daemon.call("POST", approve, {})
        outcome = self.daemon.call("GET", f"/v1/pending/{waiting['pending']}")
        self.assertEqual(outcome["state"], "failed")
        self.assertIn('check "probe" would break. The packet is dropped',
                      outcome["error"]["message"])

    def test_a_p4runtime_device_is_guarded(self):
        device = self.lone_daemon().start()
        self.start_router("--backend", f"p4runtime://{device.grpc}")
        self.refused(BREAKS, DETOUR)
        self.assertNotIn("checks", device.call("GET", "/v1/state"))

    def test_a_standby_has_the_checks_and_guards_after_a_takeover(self):
        leader, self.daemon = self.router_pair()
        self.daemon.await_revision(leader.transact([insert("check", **WEB), *NETWORK])["revision"])
        self.assertEqual(self.listed("holds"), {"web": True})
        self.refused(BREAKS, DETOUR, dry_run=True)
        leader.stop(signal.SIGTERM)
        self.daemon.await_lead()
        self.refused(BREAKS, DETOUR)


if __name__ == "__main__":
    unittest.main()
