"""The page on each backend, with real links. It runs in a network namespace of its own."""

import collections
import subprocess
import unittest

from browser import BrowserTest
from own_network import isolate
from switch import insert


def ip(*commands):
    subprocess.run(["ip", "-batch", "-"], text=True, check=True, input="\n".join(commands) + "\n")


class BackendsTest(BrowserTest):
    def add_link(self, name):
        """Its other end is `name` with "far" before it."""
        ip(f"link add {name} type veth peer name far{name}", f"link set {name} up",
           f"link set far{name} up")
        self.addCleanup(ip, f"link delete {name}")

    def expect_shares(self, intended, now):
        self.page.expect("#slots td:last-child", now)
        self.assertEqual(self.page.texts("#slots td:nth-last-child(2)"), intended)

    def go_through_every_view(self, **texts):
        """No view has an error, and those that are named show their text."""
        page = self.page
        for view in page.run("return [...document.querySelectorAll('#views a')]"
                             ".map((link) => link.hash.slice(1))"):
            page.redraw(lambda: page.run("location.hash = arguments[0] + '?'", view))
            page.see("main", texts.pop(view.replace("-", "_"), ""))
            self.assertEqual(page.texts(".error"), [], view)
        self.assertEqual(texts, {})

    def test_shares_follow_a_link_as_packets_do(self):
        self.add_link("p3")
        self.start(flags=["-i", "3@p3"]).load_router(
            '[profiles.ecmp]\nslots = "resilient"\nbuckets = 32')
        page = self.page
        page.open(self.switch, "groups")
        intended = ["12.5%", "25.0%", "62.5%"]
        self.expect_shares(intended, intended)
        ip("link set farp3 down")
        page.see("#slots tr", "|5|3|port down|0|62.5%|0.0%")
        picked = [self.switch.call("POST", "/v1/lookup", {
            "table": "routes", "key": {"dst": "10.0.0.1"}, "hash": i})["params"]["nexthop"][2:]
            for i in range(32)]
        self.assertEqual(page.texts(".slots li"), picked)
        counts = collections.Counter(picked)
        self.expect_shares(intended, [f"{counts[i] / 32:.1%}" for i in "123"])
        self.visit("data-plane")
        page.see("#ports tr", "3|p3|no link")
        ip("link set farp3 up")
        page.see("#ports tr", "3|p3|up")

        self.switch.transact({"op": "modify", "group": {
            "profile": "ecmp", "id": 7, "members": [{"id": 3, "watch_port": 3}]}})
        self.switch.call("PUT", "/v1/ports/3", {"up": False})
        self.visit("groups")
        page.see("#slots", "No member is live")
        self.expect_shares(["100.0%"], ["0.0%"])

    def test_a_p4runtime_device_keeps_its_ports_to_itself(self):
        device = self.start()
        self.start(flags=["--backend", f"p4runtime://{device.grpc}"]).load_router()
        self.switch.transact(insert("group", profile="ecmp", id=8, members=[1, 2]))
        page = self.page
        page.open(self.switch, "groups")
        self.expect_shares(["12.5%", "25.0%", "62.5%"], ["unknown"] * 3)
        page.see("#slots", "does not tell the daemon")
        page.click("#group-8")
        self.expect_shares(["50.0%"] * 2, ["50.0%"] * 2)
        self.switch.transact(insert(table="routes", match={"dst": "11.0.0.0/8"}, actions=[
            {"action": "set_nexthop", "params": {"nexthop": i}, "weight": i, "watch_port": i}
            for i in (1, 3)]))
        page.open(self.switch, "entries?table=ingress.routes")
        page.expect(".listed b", ["25.0% ", "75.0% "])
        page.see("#entries", "only the device knows")
        self.go_through_every_view(
            tables="nexthops", memory="No table has addresses", timeline="Live",
            data_plane="Packets")

    def test_linux_shares_go_without_a_member_whose_link_is_down(self):
        self.add_link("e1")
        self.add_link("e2")
        self.start(flags=["--backend", "linux"]).transact(
            *(insert("member", profile="nexthops", id=i, action="via_ipv4",
                     params={"gateway": f"192.0.2.{i}", "interface": f"e{i}"}) for i in (1, 2)),
            insert("group", profile="nexthops", id=1, members=[1, {"id": 2, "weight": 3}]),
            insert(table="ipv4_routes", match={"dst": "10.1.0.0/16"}, group=1))
        page = self.page
        page.open(self.switch, "groups")
        intended = ["25.0%", "75.0%"]
        self.expect_shares(intended, intended)
        ip("link set fare2 down")
        self.expect_shares(intended, ["100.0%", "0.0%"])
        page.see("#slots tr", "held back")
        page.see("#health.warn", "1 held back")
        route = subprocess.check_output(["ip", "route", "show", "10.1.0.0/16"], text=True)
        self.assertEqual(("e1" in route, "e2" in route), (True, False), route)
        self.switch.transact(insert(table="ipv4_routes", match={"dst": "10.2.0.0/16"}, actions=[
            {"action": "via_ipv4", "params": {"gateway": f"192.0.2.{i}", "interface": f"e{i}"}}
            for i in (1, 2)]))
        self.visit("entries")
        page.expect(".listed b", ["100.0% ", "0.0% "])
        page.see(".listed", "held back")
        self.visit("groups")
        ip("link set fare2 up")
        self.expect_shares(intended, intended)
        self.go_through_every_view(
            tables="ipv6_routes", entries="10.1.0.0/16", memory="No table has addresses",
            timeline="Live", data_plane="sends the controller nothing")


if __name__ == "__main__":
    isolate()
    ip("link set lo up")
    unittest.main()
