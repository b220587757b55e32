"""Whether large programs and their entries can be read, judged by where the browser puts things."""

import os
import pathlib
import unittest

from selenium import webdriver
from selenium.webdriver.common.keys import Keys

import awkward
from browser import BrowserTest
from switch import insert

OVERLAPS = (pathlib.Path(__file__).parent / "overlaps.js").read_text()
# The cells that leave their list's card, and those whose text is a narrow strip of several lines.
UNREADABLE = """
    return [...document.querySelectorAll('main td, main label')].filter((cell) => {
      const range = document.createRange();
      range.selectNodeContents(cell);
      const text = range.getBoundingClientRect();
      return text.right > cell.closest('section').getBoundingClientRect().right ||
        (text.height > 30 && text.width < 50);
    }).map((cell) => cell.textContent)"""
IN_SIGHT = """
    const box = document.activeElement.getBoundingClientRect();
    const frame = document.activeElement.closest('.viewport').getBoundingClientRect();
    return box.left >= frame.left && box.right <= frame.right && box.top >= -1 &&
      box.bottom <= innerHeight + 1"""
WIDTHS = 600, 1000, 1600


class ReadingTest(BrowserTest):
    def start_awkward(self, target=""):
        self.start().call("PUT", "/v1/program", {**awkward.program(), "target": target})
        self.switch.transact(*awkward.intent())

    def resize(self, width):
        run = self.page.driver.execute_cdp_cmd
        run("Emulation.setDeviceMetricsOverride",
            {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False})
        self.addCleanup(run, "Emulation.clearDeviceMetricsOverride", {})

    def show_entries(self, table):
        self.page.open(self.switch, f"entries?table={awkward.CONTROL}.{table}")
        self.page.see("#status", "Entries 1")

    def expect_readable(self):
        for width in WIDTHS:
            self.resize(width)
            self.assertEqual(self.page.run(UNREADABLE), [], width)
            self.assertLessEqual(self.page.run("return document.body.scrollWidth"), width)

    def expect_clear_graph(self, least_arrows):
        self.page.open(self.switch)
        self.page.see("#graph")
        self.assertGreaterEqual(len(self.page.texts(".arrow")), least_arrows)
        self.assertEqual(self.page.run(OVERLAPS), [])
        self.expect_readable()

    def test_nothing_in_the_graph_is_over_anything_else(self):
        self.start_awkward()
        self.expect_clear_graph(25)
        self.assertEqual(len(self.page.texts(".box")), 16)
        self.assertIn("ipv4_table|multipath_id of set_multipath_group|multipath_table|multipath_id|"
                      "annotation", self.page.texts("#links tr"))

    def test_a_junction_stands_for_each_of_its_links_and_no_other(self):
        """Three sources name the same three targets. A fourth names only two of them."""
        targets = "a", "b", "c"

        def action(names):
            return [awkward.field("next", 8) + "".join(
                f' annotations: "@refers_to({name}, id)"' for name in names)]
        own = {"s1": "to_all", "s2": "to_all", "s3": "to_all", "s4": "to_two",
               **dict.fromkeys(targets, "drop")}
        self.start().call("PUT", "/v1/program", {"p4info": awkward.p4info(
            {name: ([awkward.field("id", 8, "EXACT")], [each], "") for name, each in own.items()},
            {"to_all": action(targets), "to_two": action(targets[:2]), "drop": []})})
        self.expect_clear_graph(8)
        self.assertEqual(self.page.texts(".junction + text"), ["next"])
        for box, arrows in ("s1", 4), ("s4", 2), ("a", 5), ("c", 4):
            self.page.tab_to(f".box[href$='.{box}']")
            self.assertEqual(len(self.page.texts(".arrow.own")), arrows, box)

    def test_too_many_arrows_are_only_listed(self):
        for sources, arrows in (150, 150), (151, 0):
            key = [awkward.field("id", 8, "EXACT", "hub, id")]
            tables = {f"t{i}": (key, ["drop"], "") for i in range(sources)}
            tables["hub"] = ([awkward.field("id", 8, "EXACT")], ["drop"], "")
            p4info = awkward.p4info(tables, {"drop": []})
            self.start().call("PUT", "/v1/program", {"p4info": p4info})
            self.page.open(self.switch)
            self.page.see("#graph")
            self.assertEqual([len(self.page.texts(each)) for each in (".arrow", "#links tbody tr")],
                             [arrows, sources])
        self.page.see("#graph .note", "151 arrows")

    @unittest.skipUnless(os.environ.get("INTERLOCK_CORPUS"), "INTERLOCK_CORPUS is not set")
    def test_the_graphs_of_sai_and_fabric(self):
        corpus = pathlib.Path(os.environ["INTERLOCK_CORPUS"])
        programs = [{"p4info": corpus / "p4info" / name} for name in (
            "sai-middleblock.p4info.pb.txt", "finsy-sai-unioned.p4info.txt")]
        programs += [{"p4info": folder / "p4info.txt", "pipeline": folder / "bmv2.json"}
                     for folder in corpus.glob("pipelines/onos-fabric*")]
        for files in programs:
            with self.subTest(files["p4info"]):
                self.start().call(
                    "PUT", "/v1/program", {part: path.read_text() for part, path in files.items()})
                self.expect_clear_graph(10)

    def test_a_large_graph_is_reached_by_keyboard_and_mouse(self):
        self.start_awkward()
        self.resize(600)
        page = self.page
        page.open(self.switch)

        def scrolled():
            return page.run("return document.getElementById('linked').scrollLeft")
        page.tab_to("#linked")
        reached = set()
        for _ in page.ids("#linked .box"):
            page.press(Keys.TAB)
            self.assertTrue(page.run(IN_SIGHT), page.ids(":focus"))
            self.assertTrue(page.texts(".arrow.own"))
            reached.update(page.ids(".box:focus"))
        self.assertEqual(reached, set(page.ids("#linked .box")))
        end = scrolled()
        x, y = page.run("const box = document.activeElement.getBoundingClientRect();"
                        "return [box.left - 20, box.top + 15].map(Math.round)")
        drag = webdriver.ActionChains(page.driver, duration=0)
        drag.w3c_actions.pointer_action.move_to_location(x, y)
        drag.click_and_hold().move_by_offset(60, 0).release().perform()
        page.until(lambda: scrolled() == end - 60)
        page.driver.refresh()
        page.tab_to("#linked-fit")
        page.until(lambda: scrolled() == end - 60)
        page.press(Keys.ENTER)
        self.assertTrue(page.run("const frame = document.getElementById('linked');"
                                 "return frame.scrollWidth <= frame.clientWidth"))

    def test_a_box_shows_what_is_fullest(self):
        for target, shown in [
                ("max_groups = 3\nlayout = 1", "3 of 3 groups"),
                ("slot_rows = 10\nlayout = 3", "10 of 10 slots"),
                ("slot_rows = 9999", "5 of 1,024 members")]:
            self.start_awkward(f"[tables.vrf_table]\nsize = 4\n"
                               f"[profiles.multipath_selector]\n{target}")
            self.switch.transact(
                {"op": "reserve", "entry": {"table": "vrf_table", "match": {"vrf_id": "new"}}})
            self.page.open(self.switch)
            self.page.see(".box title", f"multipath_selector, selector, {shown}")
            self.page.see(".box:has(.full) title", "vrf_table, keyed, 4 of 4")
            self.page.see("#device tr", "vrf_table|keyed|3|4 of 4")

    def test_an_acl_shows_only_what_it_matches_on(self):
        self.start_awkward()
        self.show_entries("acl_ingress_table")
        rows = {row.split("|")[1]: row for row in self.page.texts("#entries tbody tr")}
        self.assertRegex(rows["1"], r"^any packet\|1\|drop\(\)\|no rates")
        self.assertIn("is_ipv4=1 ether_type=0x0800 ipv4_dst=10.0.0.0&&&255.0.0.0|2|drop()|"
                      "committed 1,000/s, burst 100peak 2,000/s, burst 200", rows["2"])
        self.expect_readable()
        self.page.replace_text("#search", "0x0800")
        self.page.see("#status", "Matches 1 to 1")
        self.show_entries("ipv4_table")
        self.page.see("#entries tr", '"vrf-80"|0.0.0.0/0|drop()')

    def test_the_shares_of_an_action_list_follow_its_ports(self):
        self.start_awkward()
        self.show_entries("multipath_table")
        self.assertEqual(self.page.texts(".listed b"), ["12.5% ", "37.5% ", "50.0% "])
        self.expect_readable()
        self.switch.call("PUT", "/v1/ports/6", {"up": False})
        self.page.see(".listed", "0.0% set_port(port=6) weight=4 watch_port=6 port down")
        self.assertEqual(self.page.texts(".listed b"), ["25.0% ", "75.0% ", "0.0% "])

    def test_each_entry_that_a_search_finds_has_its_own_count(self):
        self.start().load_router()
        self.switch.transact(*(
            insert(table="acl", match={"protocol": protocol}, priority=1, action="allow")
            for protocol in (6, 17)))
        self.switch.call("POST", "/v1/packets", {"port": 1, "packet": (
            "02000000000002000000010008004500001c000000004011acccc00002010a010203"
            "04d2162e00080000")})
        self.page.open(self.switch, "entries?table=ingress.acl&search=protocol%3D0x11")
        self.page.see("#status", "Matches 1 to 1")
        self.assertEqual(self.page.texts("#entries tbody tr"),
                         ["protocol=17|1|allow()|1 packet, 42 bytes"])

    def test_an_entry_shows_the_handle_that_its_dependents_hold(self):
        self.start().load("hit_index")
        answer = self.switch.transact(
            insert(table="t1", match={"key": 7}, priority=5, action="set_l2ptr", hit_index="$x"),
            insert(table="t2", match={"l2ptr": "$x"}, action="set_x", params={"x": 1}))
        handle, [index] = (answer["results"][0][key] for key in ("handle", "hit_indexes"))
        self.page.open(self.switch, "entries?table=ingress.t2")
        self.page.see("#entries tbody tr", f"{handle}|set_x(x=1)")
        self.page.see(".note", "l2ptr holds a handle of t1.")
        self.page.tab_to(".note a")
        self.page.press(Keys.ENTER)
        self.page.see("#entries tr", "Action|Handle|Hit index")
        self.page.see("#entries tr", f"7|5|set_l2ptr()|{handle}|{index}")


if __name__ == "__main__":
    unittest.main()
