"""The web page in a real browser, worked by keyboard alone."""

import json
import re
import unittest

from selenium.webdriver.common.keys import Keys

from browser import BrowserTest
from switch import host_routes, insert, rule

SMALL_TCAM = '[tables.acl]\nmemory = "tcam"\nsize = 8'
TABLE = "<img src=x onerror=alert(1)>&amp;?#/%"
ACTION = "</code><script>alert(2)</script>"
FIELD = "<b id='x'>"
MARKUP_P4INFO = f"""
    tables {{ preamble {{ id: 33554433 name: "{TABLE}" alias: "{TABLE}" }} size: 8
      match_fields {{ id: 1 name: "{FIELD}" bitwidth: 128 match_type: LPM
                      annotations: "@format(IPV6_ADDRESS)" }}
      action_refs {{ id: 16777217 }} }}
    actions {{ preamble {{ id: 16777217 name: "{ACTION}" alias: "{ACTION}" }}
      params {{ id: 1 name: "{FIELD}" bitwidth: 64 }} }}"""


def contrast(*colours):
    """WCAG's ratio, above 1 if the first colour is the lighter."""
    def luminance(colour):
        parts = [int(part) / 255 for part in re.findall(r"\d+", colour)[:3]]
        return sum(w * part ** 2.2 for w, part in zip((0.2126, 0.7152, 0.0722), parts)) + 0.05
    return luminance(colours[0]) / luminance(colours[1])


class PageTest(BrowserTest):
    def plan(self, change):
        self.page.replace_text("#change", json.dumps(change))
        self.page.press(Keys.TAB, Keys.ENTER)

    def test_the_graph_leads_to_entries_and_slots(self):
        self.start().load_router(SMALL_TCAM)
        self.switch.transact(*map(rule, (1, 2)))
        page = self.page
        page.open(self.switch)
        page.see("#graph")
        self.assertCountEqual(page.texts(".box title"), [
            "acl, tcam, 2 of 8", "routes, keyed, 1 of 1,048,576", "nexthops, keyed, 3 of 65,536",
            "ecmp, selector, 8 of 65,536 slots"])
        self.assertEqual(page.texts(".arrow title"), ["", "nexthop"])
        page.tab_to(".box[href$=routes]")
        page.press(Keys.ENTER)
        page.see("#entries tr", "10.0.0.0/8|group=7")
        page.tab_to("#entries a")
        page.press(Keys.ENTER)
        page.see("#slots")
        self.assertEqual(sorted(page.texts(".slots li")), list("12233333"))
        self.assertEqual(page.texts("#slots tbody tr"), [
            "1|set_nexthop(nexthop=1)|1||live|1|12.5%|12.5%",
            "2|set_nexthop(nexthop=2)|2||live|2|25.0%|25.0%",
            "3|set_nexthop(nexthop=3)|5|3|live|5|62.5%|62.5%"])

    def test_entries_are_paged_and_searched(self):
        self.start().load_router()
        self.switch.transact(*host_routes(60_000))
        page = self.page
        page.open(self.switch, "entries")
        page.see("#status", "No entries")
        page.tab_to("#table")
        page.press(Keys.DOWN)
        page.see("#status", "Entries 1 to 50")
        self.assertEqual(page.ids(":focus"), ["table"])
        page.tab_to("#entries-next")
        page.press(Keys.ENTER)
        page.see("#status", "Entries 51 to 100")
        self.assertEqual(page.texts("#entries tbody tr"),
                         [f"11.0.0.{i}/32|member=1" for i in range(49, 99)])
        page.tab_to("#entries-previous")
        page.press(Keys.SPACE)
        page.see("#status", "Entries 1 to 50")
        page.replace_text("#search", "11.0.234.95/")
        page.see("#status", "Matches 1 to 1")
        self.assertEqual(page.texts("#entries tbody tr"), ["11.0.234.95/32|member=1"])
        page.press("x")
        page.see("#status", "No matches")

    def test_the_map_shows_rows_and_reservations_at_their_addresses(self):
        self.start().load("hit_index", '[tables.t1]\nhit_index = "explicit"\nsize = 4096')
        entry = {"table": "t1", "action": "set_l2ptr"}
        self.switch.transact(
            insert(**entry, match={"key": 1}, hit_index=1030),
            insert(**entry, match={"key": 2}, hit_index=4095),
            {"op": "reserve", "entry": {**entry, "match": {"key": 3}, "hit_index": 1095}})
        page = self.page
        page.open(self.switch, "memory?table=ingress.t1")
        page.see("#cell", "Address 1030 key=1&&&0xffffffff → set_l2ptr()")
        self.assertEqual(page.ids("#map .used"), ["address-1030"])
        self.assertEqual(page.ids("#map .reserved"), ["address-1095"])
        page.tab_to("#map")
        page.press(Keys.RIGHT)
        page.see("#cell", "Address 1031 free")
        page.press(Keys.DOWN)
        page.see("#cell", "Address 1095 reservation 1: key=3")
        page.press(Keys.END)
        page.see("#cell", "Address 4095 key=2")

    def test_the_token_is_asked_for_and_the_timeline_is_live(self):
        self.start(token="0123456789abcdef").load_router()
        page = self.page
        page.open(self.switch, "timeline")
        page.see("dialog", "needs its token")
        page.press("wrong", Keys.ENTER)
        page.see("dialog .error", "wrong")
        page.press("0123456789abcdef", Keys.ENTER)
        page.see("#events summary", "8 updates")
        revision = self.switch.transact(*host_routes(1000))["revision"]
        page.see("#events > :first-child b", f"Revision {revision}")
        page.tab_to("#events > :first-child summary")
        page.press(Keys.ENTER)
        page.see("#events [open]", "routes: dst=11.0.0.19/32 → member=1and 980 more")
        self.assertEqual(page.texts("dialog"), [])

    def test_a_device_shows_its_counters_and_packets(self):
        device = self.start(flags=["--cpu-port", "3"])
        self.start(flags=["--backend", f"p4runtime://{device.grpc}"]).load_router()
        self.switch.transact(
            insert(table="acl", match={"protocol": 17}, priority=1, action="allow"),
            insert(table="routes", match={"dst": "10.0.0.1/32"}, member=3))
        page = self.page
        page.open(self.switch, "trace")
        page.replace_text("#packet", "ipv4.dst=10.0.0.1 ipv4.protocol=17 length=42")
        page.tab_to("#run")
        page.press(Keys.ENTER)
        page.see("#result li", "from the intent")
        packet = {"port": 1, "packet": page.texts(".bytes code")[0]}
        self.visit("data-plane")
        page.see("#cells tbody tr", "|0|0")
        device.call("POST", "/v1/packets", packet)
        page.see("#notices tbody tr", "1|Packet|00000000 ab03")
        page.see("#cells tbody tr", "|1|42")

    def test_names_like_markup_stay_text(self):
        self.start().call("PUT", "/v1/program", {
            "p4info": MARKUP_P4INFO, "target": f'[tables."{TABLE}"]\nmemory = "tcam"'})
        call = {"table": TABLE, "action": ACTION, "params": {FIELD: 2**64 - 1}}
        self.switch.transact(insert(**call, match={FIELD: "2001:db8::/32"}))
        page = self.page
        page.open(self.switch)
        shown = f"{ACTION}({FIELD}=0xffffffffffffffff)"
        for view, text in [("tables", TABLE), ("entries", f"2001:db8::/32{shown}"),
                           ("memory", shown), ("timeline", shown), ("dry-run", shown)]:
            self.visit(view)
            if view == "dry-run":
                self.plan({"updates": [insert(**call, match={FIELD: "::/0"})]})
            page.see("main", text)
            page.see("main", TABLE)
            self.assertEqual(page.texts("main img, main script, #x"), [])
        # Even a mistake in the page could not turn text into markup.
        self.assertEqual(page.run(
            "try { document.body.innerHTML = '<i>'; } catch (e) { return e.name; }"), "TypeError")
        self.assertIn("TrustedHTML", "".join(page.complaints()))

    def test_the_theme_follows_the_system(self):
        self.start()
        page = self.page
        page.open(self.switch)
        page.see(".error", "no program")
        for theme in "dark", "light":
            page.set_theme(theme)
            ink, paper = page.run(
                "const s = getComputedStyle(document.body); return [s.color, s.backgroundColor]")
            pair = (ink, paper) if theme == "dark" else (paper, ink)
            self.assertGreater(contrast(*pair), 7, theme)


if __name__ == "__main__":
    unittest.main()
