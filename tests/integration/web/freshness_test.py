"""The page shows nothing that has ceased to be so, and loses nothing that the user has done."""

import pathlib
import unittest

from selenium.webdriver.common.keys import Keys

from browser import BrowserTest
from switch import host_routes, insert

# It has a meter, a counter and a register of each kind.
CALLS = pathlib.Path(__file__).resolve().parents[1] / "thrift"


class TimelineTest(BrowserTest):
    def commit_notes(self, text, count):
        for i in range(count):
            self.switch.transact(insert("note", name=f"{text}{i}", text=text))

    def expect_revisions(self, newest, oldest):
        self.page.expect("#events b", [f"Revision {i}" for i in range(newest, oldest - 1, -1)])
        self.page.see("#status", "Live")

    def test_no_revision_is_skipped_and_none_outlasts_a_restore(self):
        start = self.start().load_router()["revision"]
        backup = self.switch.back_up()
        page = self.page
        page.open(self.switch, "timeline")
        self.expect_revisions(start, 1)
        with self.switch.elsewhere():
            self.commit_notes("lost", 60)
        self.expect_revisions(start + 60, 1)

        with self.switch.elsewhere(backup):
            self.commit_notes("kept", 62)
        page.see("#events", "kept61")
        self.assertNotIn("lost", page.texts("#events")[0])
        self.expect_revisions(start + 62, 1)

        page.run("sessionStorage.clear(); Storage.prototype.setItem = () => {}")
        page.open(self.switch, "timeline")
        self.expect_revisions(start + 62, start + 13)
        page.click("#older")
        self.expect_revisions(start + 62, 1)
        page.click("#revision-5")
        page.see("#events [open] li", "kept")
        page.refresh()
        self.expect_revisions(start + 62, 1)
        self.assertEqual(page.ids("[open] summary"), ["revision-5"])

        with self.switch.elsewhere(backup):
            pass
        self.expect_revisions(start, 1)

    def test_checks_and_confirmations_show_as_they_land(self):
        self.start().load_router()
        page = self.page
        page.open(self.switch, "timeline")
        check = insert("check", name="web", port=1, fields={"ipv4.dst": "192.0.2.1"},
                       expect={"drop": True})
        for answer, told in ({"undo": True}, "undoes"), ({}, "confirms"):
            revision = self.switch.call("POST", "/v1/transactions", {
                "updates": [check], "confirm_within_s": 600})["revision"]
            page.see(f"#revision-{revision}", "to be confirmed by")
            page.see(f"#revision-{revision}", "check web: port 1, ipv4.dst=")
            page.see("#unconfirmed",
                     f"Revision {revision} is unconfirmed, and will be undone in 9:")
            self.switch.call("POST", "/v1/confirm", answer)
            page.see(f"#revision-{revision + 1}", f"{told} revision {revision}")
        page.see("#unconfirmed[hidden]")

    def test_a_frozen_daemon_is_not_green_or_live(self):
        self.start().load_router()
        page = self.page
        page.open(self.switch, "timeline")
        page.see("#health.good")
        page.see("#status", "Live")
        with self.switch.frozen():
            page.see("#health.bad", "no answer")
            page.see("#status", "Reconnecting")
        self.commit_notes("thawed", 1)
        page.see("#health.good")
        page.see("#events", "thawed")


class AnswersTest(BrowserTest):
    def test_an_error_ends_with_its_cause(self):
        self.start()
        page = self.page
        page.open(self.switch, "entries?table=ingress.routes")
        page.see(".error", "no program")
        self.switch.load_router()
        self.switch.transact(*host_routes(60))
        page.see("#entries tr", "10.0.0.0/8")
        with self.switch.elsewhere():
            page.click("#entries-next")
            page.see(".error", "does not answer")
        page.see("#entries tr", "11.0.0.59/32")
        self.assertEqual(page.texts(".error"), [])
        page.see("#entries-previous[aria-disabled=false]")

        self.visit("dry-run")
        page.replace_text("#change", '{"updates": 1}')
        page.click("#plan")
        page.see(".error")
        page.press(Keys.BACKSPACE)
        page.expect(".error", [])

    def test_a_slow_answer_does_not_replace_a_newer_one(self):
        self.start().load_router()
        self.switch.transact(*host_routes(3))
        page = self.page
        page.open(self.switch, "entries?table=ingress.routes")
        page.see("#entries tr", "11.0.0.2/32")
        page.hold_answer("search=")
        page.replace_text("#search", "11.0.0.1/32")
        page.await_held_answer()
        page.replace_text("#search", "no such thing")
        page.see("#status", "No matches")
        before = page.texts("main")
        page.release_answer()
        self.assertEqual(page.texts("main"), before)

        self.visit("trace")
        page.hold_answer("/v1/trace")
        page.click("#run")
        page.await_held_answer()
        page.replace_text("#port", "99999")
        page.click("#run")
        page.see("#result .error")
        before = page.texts("main")
        page.release_answer()
        self.assertEqual(page.texts("main"), before)

    def test_text_and_places_survive_refresh_reload_and_back(self):
        self.start().load_router()
        self.switch.transact(*host_routes(160), *(
            insert("group", profile="ecmp", id=i, members=[1]) for i in range(100, 130)))
        page = self.page
        page.open(self.switch, "dry-run")
        page.replace_text("#change", "half a thought")
        page.refresh()
        self.assertEqual(page.ids(":focus"), ["change"])
        page.redraw(lambda: page.run("location.hash = 'entries?table=ingress.routes'"))
        for first in 1, 51:
            page.see("#status", f"Entries {first} to")
            page.click("#entries-next")
        page.see("#status", "Entries 101 to 150")
        page.driver.execute_async_script(
            "addEventListener('scroll', () => arguments[0]()); scrollTo(0, 300)")

        def leave_and_return():
            page.redraw(lambda: page.click("#views [href='#groups']"))
            page.redraw(page.driver.back)

        for how in page.refresh, page.driver.refresh, leave_and_return:
            how()
            page.see("#status", "Entries 101 to 150")
            self.assertEqual(page.run("return scrollY"), 300)
        page.click("#entries-previous")
        page.see("#status", "Entries 51 to 100")
        page.redraw(page.driver.back)
        self.assertEqual(page.run("return document.getElementById('change').value"),
                         "half a thought")

        page.redraw(lambda: page.click("#views [href='#groups']"))
        page.click("#groups-next")
        page.click("#group-129")
        page.see("#group-129[aria-current=true]")


class DeviceTest(BrowserTest):
    def test_the_cell_that_a_move_holds_is_not_free(self):
        self.start().load("hit_index", '[tables.t1]\nhit_index = "negotiate"\nsize = 3')

        def rule(priority, **keys):
            return insert(table="t1", priority=priority, action="set_l2ptr", **keys)

        self.switch.transact(rule(30, hit_indexes=[0]), rule(10, hit_indexes=[1]))
        asked = self.switch.fetch("POST", "/v1/transactions", {"updates": [rule(20)]})
        self.assertEqual(asked.status, 202, asked.text)
        page = self.page
        page.open(self.switch, "memory?table=ingress.t1")
        page.expect("#map .held", [""])
        self.assertEqual(page.ids("#map .free"), [])
        page.click("#address-1")
        page.see("#cell", "move 1 would take it to 2")
        page.click("#address-2")
        page.see("#cell", "Address 2 held for move 1, from 1: any key, priority 10")
        self.switch.call("POST", "/v1/moves/1/deny", {})
        page.refresh()
        page.see("#cell", "Address 2 free")

    def test_meters_and_counters_follow_the_packets(self):
        self.start().load(CALLS)
        rates = {"cir": 0, "cburst": 1, "pir": 0, "pburst": 3}
        self.switch.transact(
            insert("meter", name="policer", index=0, **rates),
            insert(table="by_prefix", match={"hdr.ethernet.dst": "0/1"}, action="shape",
                   meter={"cir": 1000, "cir_billionths": 500_000_000, "cburst": 9000,
                          "pir": 2000, "pburst": 9000}),
            insert(table="by_dst", match={"hdr.ethernet.dst": 5}, action="NoAction"),
            insert("multicast_group", id=7, replicas=[{"port": 1, "backups": [{"port": 2}]}]),
            insert("value_set", name="hashed_types", values=[0x9000]))
        page = self.page
        page.open(self.switch, "data-plane?name=In.policer")
        page.see("#cells tr", "0|0/s, burst 1|0/s, burst 3|0 (0 B)|0 (0 B)|0 (0 B)")
        for _ in range(6):
            self.switch.call("POST", "/v1/packets", {"port": 1, "packet": "00" * 20})
        page.see("#cells tr", "0|0/s, burst 1|0/s, burst 3|1 (20 B)|2 (40 B)|3 (60 B)")
        page.see("#cells tr", "1|no limit|no limit|0 (0 B)")
        for name, row in [
                ("In.shaper", "|1,000.5/s, burst 9,000|2,000/s, burst 9,000|6 (120 B)|0 (0 B)"),
                ("In.hits", "default|6|120"), ("In.wide", "1|0x0"),
                ("idle times of In.by_dst", "hdr.ethernet.dst="),
                ("Parse.hashed_types", "0x9000"), ("multicast groups", "7|port 1, or else port 2")]:
            page.run("const list = document.getElementById('name'); list.value = arguments[0];"
                     "list.dispatchEvent(new Event('change'))", name)
            page.see("#cells tr", row)
        self.assertEqual(*(self.switch.call("GET", f"/v1/device/tables?{query}")["tables"]
                           for query in ("", "intended=true")))


if __name__ == "__main__":
    unittest.main()
