"""The page's files, and the parts of the API that keep its work bounded."""

import unittest
import urllib.parse

from switch import Switch, host_routes, rule


class RoutesTest(unittest.TestCase):
    def start(self, target="", token=None):
        self.switch = Switch(token)
        self.addCleanup(self.switch.close)
        self.switch.load_router(target)

    def get(self, path, **query):
        return self.switch.call("GET", f"{path}?{urllib.parse.urlencode(query)}")

    def refused(self, path, status, text="", method="GET", **headers):
        response = self.switch.fetch(method, path, **headers)
        self.assertEqual(response.status, status, path)
        self.assertIn(text, response.text)

    def test_only_the_files_are_served_without_the_token(self):
        self.start(token="0123456789abcdef")
        for path, kind in ("/", "html"), ("/web/main.js", "javascript"), ("/web/style.css", "css"):
            response = self.switch.fetch("GET", path)
            self.assertEqual(response.status, 200)
            self.assertEqual(response.getheader("Content-Type"), f"text/{kind}; charset=utf-8")
            self.assertIn("default-src 'none'", response.getheader("Content-Security-Policy"))
        for path in "/v1/health", "/metrics", "/web/../v1/state", "/v1/nothing", "/v1/state?x=1":
            self.refused(path, 401)
        self.refused("/", 401, method="POST")
        self.refused("/web/..%2Fv1%2Fstate", 404, "has no file")

    def test_the_browser_guard_covers_the_files(self):
        self.start(token="0123456789abcdef")
        for path in "/", "/web/main.js":
            self.refused(path, 403, "web page", Origin="http://other.example")
            self.refused(path, 403, "Host", Host="other.example")

    def test_a_search_needs_every_word(self):
        self.start()
        for words, ids in [
                ("FORWARD", [1, 2, 3]), ("port=2", [2]), ("forward  ab:03", [3]),
                ("port=2 ab:03", []), ("id=1", [1]), ("", [1, 2, 3])]:
            found = self.get("/v1/tables/nexthops/entries", search=words)["entries"]
            self.assertEqual([int(each["match"]["id"], 16) for each in found], ids, words)
        self.assertEqual(len(self.get("/v1/tables/routes/entries", search="group=7")["entries"]), 1)
        self.get("/v1/tables/routes/entries", search="x" * 256)
        self.refused("/v1/tables/routes/entries?search=" + "x" * 257, 400, "at most 256")

    def test_a_search_stops_early_and_misses_nothing(self):
        self.start()
        self.switch.transact(*host_routes(60_000))
        path = "/v1/tables/routes/entries"
        first = self.get(path, search="11.0.234.95/")
        self.assertEqual((first["entries"], first["searched"]), ([], 50_000))
        last = self.get(path, search="11.0.234.95/", page=first["next_page"])
        self.assertEqual([each["match"] for each in last["entries"]], [{"dst": "0xb00ea5f/32"}])
        self.assertEqual((last["searched"], "next_page" in last), (10_001, False))

        found, page = [], {}
        while page is not None:
            answer = self.get(path, search=".7/32", limit=100, **page)
            found += [each["match"]["dst"] for each in answer["entries"]]
            page = {"page": answer["next_page"]} if "next_page" in answer else None
        self.assertEqual(found, [f"{(11 << 24) + i:#x}/32" for i in range(7, 60_000, 256)])

    def test_slots_are_those_of_the_device(self):
        self.start('[profiles.ecmp]\nslots = "resilient"\nbuckets = 16')
        first = self.get("/v1/profiles/ecmp/slots", group=7, limit=10)
        rest = self.get("/v1/profiles/ecmp/slots", group=7, page=first["next_page"])
        rows = self.get("/v1/device/tables/ecmp_group_to_member_id")["rows"]
        self.assertEqual(first["slots"] + rest["slots"],
                         [int(row["params"]["member_id"], 16) for row in rows])
        self.assertEqual([each["slots"] for each in first["members"]], [2, 4, 10])
        self.refused("/v1/profiles/ecmp/slots?group=8", 404, "no group 8")
        self.refused("/v1/profiles/ecmp/slots", 400, "?group=")

    def test_rows_start_at_an_address(self):
        self.start('[tables.acl]\nmemory = "tcam"\nsize = 4')
        self.switch.transact(*map(rule, (1, 2, 3, 4)))
        for address in range(6):
            rows = self.get("/v1/device/tables/acl", address=address)["rows"]
            self.assertEqual([row["address"] for row in rows], list(range(address, 4)))
        self.refused("/v1/device/tables/nexthops?address=0", 400, "no addresses")

    def test_a_reservation_tells_the_addresses_that_its_rows_get(self):
        self.start('[tables.acl]\nmemory = "tcam"\n[tables.nexthops]\nmemory = "hash"')
        entries = [
            {"table": "acl", "match": {"dst_port": "0->5"}, "priority": 1, "action": "drop"},
            {"table": "routes", "match": {"dst": "12.0.0.0/8"}, "member": 1},
            {"table": "nexthops", "match": {"id": 9}, "action": "drop"}]
        self.switch.transact(*({"op": "reserve", "entry": each} for each in entries))
        held = self.get("/v1/reservations")["reservations"]
        self.assertEqual([len(each.get("addresses", [])) for each in held], [2, 0, 1])
        self.switch.transact(*({"op": "commit", "reservation": each["id"]} for each in held))
        for table, reservation in ("acl", held[0]), ("nexthops", held[2]):
            rows = self.get(f"/v1/device/tables/{table}")["rows"]
            self.assertEqual([row["address"] for row in rows if row["action"] == "ingress.drop"],
                             sorted(reservation["addresses"]))

    def test_an_event_counts_the_updates_that_it_leaves_out(self):
        self.start()
        whole = self.get("/v1/events")["events"][-1]["updates"]
        for most, omitted in (0, 8), (7, 1), (8, None):
            event = self.get("/v1/events", max_updates=most)["events"][-1]
            self.assertEqual(event["updates"], whole[:most])
            self.assertEqual(event.get("omitted_updates"), omitted)


if __name__ == "__main__":
    unittest.main()
