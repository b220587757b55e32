"""The page's dry runs, traces and checks, and its buttons for an unconfirmed change."""

import json
import pathlib
import tempfile
import unittest

from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

from browser import BrowserTest
from switch import EXAMPLES, host_routes, insert, rule

SMALL_TCAM = '[tables.acl]\nmemory = "tcam"\nsize = 8\n'
HASHED_HOPS = '[tables.nexthops]\nmemory = "hash"\nsize = 64\n'
YAML = "entries:\n  - table: acl\n    match: {protocol: 6}\n    priority: 5\n    action: drop\n"
HOST = insert(table="routes", match={"dst": "10.0.0.1/32"}, member=3)
WEB = insert("check", name="<b>web</b>", port=1, fields={"ipv4.dst": "10.0.0.1"},
             expect={"ports": [3]})
REROUTE = {"op": "modify", "entry": {**HOST["entry"], "member": 2}}


def indexed(priority, op="insert", **more):
    return {"op": op, "entry": {"table": "t1", "match": {"key": priority}, "priority": priority,
                                "action": "set_l2ptr", **more}}


class PreviewTest(BrowserTest):
    def element(self, selector):
        self.page.see(selector)
        return self.page.driver.find_element(By.CSS_SELECTOR, selector)

    def fill(self, **values):
        for name, value in values.items():
            selector = "#" + name.replace("_", "-")
            self.page.see(selector)
            self.page.run(
                "const e = document.querySelector(arguments[0]); e.value = arguments[1];"
                "for (const type of ['input', 'change'])"
                "  e.dispatchEvent(new Event(type, {bubbles: true}))",
                selector, value if isinstance(value, str) else json.dumps(value))

    def submit(self, button, **values):
        self.fill(**values)
        self.page.see(button)
        self.page.run("document.querySelector(arguments[0]).click()", button)

    def plan(self, **values):
        self.submit("#plan", **values)

    def upload(self, selector, name, content):
        path = pathlib.Path(self.enterContext(tempfile.TemporaryDirectory())) / name
        path.write_bytes(content)
        self.element(selector).send_keys(str(path))

    def health(self):
        return self.switch.call("GET", "/v1/health")


class DryRunTest(PreviewTest):
    def rows(self):
        return [row["address"] for row in self.switch.call("GET", "/v1/device/tables/acl")["rows"]]

    def test_text_and_files_are_planned_with_the_options_of_apply(self):
        revision = self.start().load_router()["revision"]
        page = self.page
        page.open(self.switch, "dry-run")
        self.plan(change=YAML)
        page.see("#summary", "1 to add, 0 to change, 8 to delete")
        self.assertCountEqual(page.texts("#intent-totals tbody tr"), [
            "acl|1|", "routes||1", "nexthops||3", "members of ecmp||3", "groups of ecmp||1"])
        self.plan(max_deletes="7")
        page.see(".error", "delete")
        self.plan(only="acl", mode="atomic")
        page.see("#summary", "1 to add, 0 to change, 0 to delete")
        page.see("h2", f"Plan on revision {revision}, in mode atomic")
        self.plan(change={"updates": []})
        page.see(".error", "which are for a state")
        self.plan(only="", max_deletes="", change={"updates": [], "dry_run": False})
        page.see(".error", "only makes dry runs")
        self.plan(change=YAML.replace("drop", "dorp") + YAML[9:].replace("6}", "600}"))
        page.see(".error", "text:5:5: ")
        self.assertRegex(page.texts(".error")[0], r"\n +action: dorp\ntext:7:\d+: .*\n +match: ")

        commands = (EXAMPLES / "router/commands.txt").read_text() + "table_dump acl\n"
        self.upload("#file", "commands.txt", commands.encode("utf-16"))
        self.plan(merge="merge")
        page.see(".warning", "commands.txt:15:1: skipped table_dump")
        page.see("#summary", " 0 to delete")
        self.element("#file-remove").click()
        self.plan(change=YAML)
        page.see("#summary", "1 to add, 0 to change, 0 to delete")
        self.assertEqual(self.health()["revision"], revision)

        self.switch.transact(HOST)
        page.see("#outdated", "plan again")
        self.element("#refresh").click()
        page.see("h2", f"Plan on revision {revision + 1}")

    def test_a_move_is_one_step_on_the_way_to_what_the_transaction_then_does(self):
        self.start().load_router(SMALL_TCAM + HASHED_HOPS)
        self.switch.transact(*map(rule, range(10, 80, 10)))
        used = set(self.rows())
        # It belongs at the end that is far from the free address.
        change = {"updates": [rule(5 if (set(range(8)) - used).pop() < 4 else 95)]}
        page = self.page
        page.open(self.switch, "dry-run")
        page.replace_text("#change", json.dumps(change))
        page.press(Keys.TAB, Keys.ENTER)
        page.see("#step:focus")
        page.see("#map .used")

        plan = self.switch.call("POST", "/v1/transactions", {**change, "explain": True})["plan"]
        *halves, last = sum(plan["stages"], [])
        moves = plan["moves"]
        self.assertGreater(moves, 0)
        self.assertEqual(page.texts("#device-totals tbody tr"),
                         [f"acl|1|{moves}|7 → 8 of 8"])
        for step, (copy, clear) in enumerate(zip(halves[::2], halves[1::2]), 1):
            source, target = clear["before"]["address"], copy["after"]["address"]
            used ^= {source, target}
            page.press(Keys.RIGHT)
            page.see("#position", f"{step} of {moves + 1} steps")
            page.see("#writes [aria-current]", f"moveacl @ {source} → {target}")
            page.see("#cell", f"Address {target} protocol")
            self.assertEqual(page.ids("#map .used"), [f"address-{i}" for i in sorted(used)])
        page.press(Keys.RIGHT)
        page.see("#cell", f"Address {last['after']['address']} protocol")
        self.assertEqual(page.ids("#map .used"), [f"address-{i}" for i in self.rows()])
        page.press(Keys.HOME)
        page.until(lambda: len(page.ids("#map .used")) == 7 and not page.ids("#map .written"))
        self.fill(memory="ingress.nexthops")
        page.until(lambda: len(page.ids("#map .used")) == 3)

    def test_a_large_plan_has_totals_and_fits_a_narrow_window(self):
        self.start().load_router()
        page = self.page
        page.driver.set_window_size(600, 1000)
        self.addCleanup(page.driver.set_window_size, 1280, 1000)
        page.open(self.switch, "dry-run")
        self.upload("#file", "routes.json", json.dumps(
            {"entries": [each["entry"] for each in host_routes(5000)]}).encode())
        self.plan(merge="merge")
        page.see("#intent-totals tr", "routes|5,000")
        page.see("#changes", "The first 200 of 5,000 changes")
        self.assertEqual(len(page.texts("#writes li")), 7)
        self.assertGreater(self.element("#writes code").size["width"], 400)
        self.assertLessEqual(page.run("return document.documentElement.scrollWidth"), 600)

    def test_the_map_has_what_the_plan_reserves_releases_and_holds(self):
        self.start().load("hit_index", 'tables.t1 = { hit_index = "negotiate", size = 5 }')
        self.switch.transact(indexed(30, hit_indexes=[1]), indexed(10, hit_indexes=[2]),
                             indexed(40, "reserve", hit_indexes=[0]))
        page = self.page
        page.open(self.switch, "dry-run")
        self.plan(change={"updates": [{"op": "forget", "reservation": 1},
                                      indexed(5, "reserve", hit_indexes=[4])]})
        page.see("#cell", "Address 4 reservation 2: key=5")
        self.assertEqual(page.ids("#map .reserved"), ["address-4"])
        self.assertEqual(page.texts("#writes .op"), ["release", "reserve"])
        self.fill(step="0")
        page.until(lambda: page.ids("#map .reserved") == ["address-0"])

        change = {"updates": [indexed(20)]}
        [move] = self.switch.call("POST", "/v1/transactions", {**change, "dry_run": True})["moves"]
        self.plan(change=change)
        page.see("#summary", "until a controller has approved 1 move")
        page.see("#cell", f"Address {move['to']} held for a new move, from 2")
        self.assertEqual(page.ids("#map .held"), [f"address-{move['to']}"])

    def test_each_checks_packet_is_shown_before_and_after(self):
        self.start().load_router()
        self.switch.transact(HOST, WEB)
        page = self.page
        page.open(self.switch, "dry-run")
        for values in {"change": {"updates": [REROUTE]}}, {
                "change": {"entries": [REROUTE["entry"]]}, "merge": "merge"}:
            self.plan(**values)
            page.see("#check-changes", "would be refused, since it breaks 1 check")
            self.assertRegex(page.texts("#check-changes tbody tr")[0],
                             r"^<b>web</b>\|holds .*port 3.*\|broken .*port 2")
        self.plan(change=YAML.replace("6}", "1}"))
        page.see("#check-changes", "It breaks no check")

    def test_a_new_program_is_tried(self):
        revision = self.start().load_router()["revision"]
        page = self.page
        page.open(self.switch, "dry-run?of=program")
        self.element("#p4info").send_keys(str(EXAMPLES / "router/p4info.txtpb"))
        self.element("#pipeline").send_keys(str(EXAMPLES / "router/pipeline.json"))
        self.upload("#target", "target.toml", SMALL_TCAM.encode())
        self.plan()
        page.see("#table-changes tr", "|size 8")
        page.see("#kept tr", "entry ingress.nexthops|3|3")
        self.upload("#target", "small.toml", b"[tables.nexthops]\nsize = 2")
        self.plan()
        page.see(".error", "nexthops")
        self.assertEqual(self.health()["revision"], revision)


class TraceTest(PreviewTest):
    def test_a_packet_is_given_by_fields_or_hex_and_becomes_a_check(self):
        self.start().load_router(SMALL_TCAM)
        self.switch.transact(HOST, insert(
            table="acl", match={"dst_port": "1000->2000"}, priority=1, action="allow"))
        page = self.page
        page.open(self.switch, "trace")
        self.submit("#add-field", field="ipv4.ttl")
        page.press("9 ", "ports.dst = 1500")
        self.submit("#run")
        page.see(".fate", "Sent on port 3")
        page.see("#result tr", "acl|hit|dst_port=1000->2000")
        page.see(".fields tr", "ipv4.ttl|9|8")
        self.assertIn("8", page.texts(".fields mark"))
        self.assertNotIn("10.0.0.1", page.texts(".fields mark"))
        check = json.loads(page.texts("#as-check pre")[0])
        self.assertEqual(check["check"]["expect"]["fields"]["ipv4.ttl"], "8")
        self.switch.transact(check)

        fields, packet = page.texts(".fields tr"), page.texts(".bytes code")[0]
        self.submit("#run", packet="ipv4.dts=1")
        page.see(".error", 'no field "dts"')
        self.submit("#run", packet=packet)
        page.until(lambda: page.texts(".fields tr") == fields)
        for text, error in ("zz", "hex"), ("a=1 b", "NAME=VALUE"), ("a=1 a=2", "twice"):
            self.submit("#run", packet=text)
            page.see(".error", error)

    def test_a_step_names_the_listed_action_that_was_picked(self):
        self.start().load_router()
        self.switch.transact(insert(table="routes", match={"dst": "10.0.0.1/32"}, actions=[
            {"action": "set_nexthop", "params": {"nexthop": i}, "weight": 1} for i in (1, 2)]))
        self.page.open(self.switch, "trace")
        self.submit("#run")
        self.page.see(".fate", "Sent on port")
        port = self.page.texts(".fate")[0][-1]
        self.page.see("#result tr", f"|action {port} of 2 → set_nexthop(nexthop={port})")
        self.page.see("#as-check", "one_of_ports")

    def test_a_what_if_stands_beside_the_present_trace(self):
        self.start().load_router()
        revision = self.switch.transact(HOST)["revision"]
        page = self.page
        page.open(self.switch, "trace")
        for updates in REROUTE, [REROUTE], {"updates": [REROUTE], "mode": "atomic"}:
            self.submit("#run", updates="[")
            page.see(".error", "not JSON")
            self.submit("#run", updates=updates)
            page.see("#then .fate mark", "Sent on port 2")
            self.assertEqual(page.texts("#now .fate"), ["Sent on port 3"])
        self.assertIn("routes", page.texts("#then .stacked mark"))
        self.assertEqual(self.health()["revision"], revision)


class ChecksTest(PreviewTest):
    def change_for_now(self, update):
        return self.switch.call(
            "POST", "/v1/transactions", {"updates": [update], "confirm_within_s": 600})["revision"]

    def test_a_check_leads_to_its_trace(self):
        self.start().load_router()
        self.switch.transact(HOST, WEB)
        page = self.page
        page.open(self.switch, "checks")
        page.see("#checks tr", "<b>web</b>|port=1 ipv4.dst=10.0.0.1|port 3|holds ")
        self.element("#checks a").click()
        page.see("h2", "Trace of the check <b>web</b>")
        page.see(".fate", "Sent on port 3")
        self.submit("#run", updates=REROUTE)
        page.see("#then .fate", "Sent on port 2")

    def test_a_change_is_confirmed_or_undone(self):
        self.start().load_router()
        revision = self.change_for_now(HOST)
        page = self.page
        page.open(self.switch)
        self.element("#unconfirmed:not([hidden]) a").click()
        self.element("#confirm").click()
        page.see("#settled", f"Revision {revision} is confirmed")
        self.assertNotIn("unconfirmed", self.health())
        before = self.switch.call("GET", "/v1/state")["entries"]

        revision = self.change_for_now(REROUTE)
        refusal = self.switch.fetch("POST", "/v1/confirm", {"undo": True},
                                    Origin="http://other.example")
        self.assertEqual(refusal.status, 403)
        page.see("#confirm", f"revision {revision}")
        self.element("#undo").click()
        page.see("#settled", f"Revision {revision} is undone, by revision {revision + 1}")
        self.assertEqual(self.switch.call("GET", "/v1/state")["entries"], before)

    def test_a_reader_is_told_that_confirming_needs_the_right_to_write(self):
        self.start(token="ann admin t-admin\neye read t-read\n").load_router()
        self.change_for_now(HOST)
        page = self.page
        page.open(self.switch, "checks")
        page.see("dialog", "needs its token")
        page.press("t-read", Keys.ENTER)
        self.element("#undo").click()
        page.see("#settled .error", "needs the right write")
        self.assertIn("unconfirmed", self.health())


if __name__ == "__main__":
    unittest.main()
