"""The web page of a leader and of a standby, in a real browser."""

import pathlib
import sys
import unittest

from cluster import ClusterTest, NEXT_HOP, program_flags, routes

sys.path.append(str(pathlib.Path(__file__).resolve().parents[1] / "web"))
from browser import Browser  # noqa: E402


class WebTest(ClusterTest):
    def test_a_standby_of_a_shared_device_leads_the_way_to_the_leader(self):
        (self.folder / "tokens").write_text("<b>ann</b> admin secret")
        flags = ["--backend", f"p4runtime://{self.lone_daemon().start().grpc}"]
        leader = self.member(*flags, *program_flags("router"), "--token-file",
                             self.folder / "tokens")
        leader.headers["Authorization"] = "Bearer secret"
        revision = leader.transact(NEXT_HOP, confirm_within_s=600)["revision"]
        standby = self.member(*flags)
        standby.await_revision(revision)
        page = Browser()
        self.addCleanup(page.driver.quit)

        page.open(standby, "checks")
        page.see("#question", "This daemon is a standby.")
        self.assertEqual(page.ids("#question button"), [])
        standby.await_revision(leader.call("POST", "/v1/confirm", {})["revision"])
        page.open(standby, "dry-run")
        page.replace_text("#change", "entries: []")
        page.press("\t\n")
        page.see("#result", "The device's rows are not shown")
        page.see("#writes", "delete")

        page.open(standby, "tables")
        page.see(".box title", "nexthops, keyed, 1 of")
        page.see("main .error", "only the leader can answer that")
        page.open(standby, "groups")
        page.see("#members", "set_nexthop")
        page.open(standby, "data-plane")
        page.see("#cells .error", "standby")
        page.see("#status", "go to the leader")
        page.open(standby, "memory")
        page.see("main", "No table has addresses")
        page.see("#role", f"standby of lab · leader {leader.url}")
        page.run("document.querySelector('#role a').click()")
        page.see("dialog", "needs its token")
        self.assertEqual(page.driver.current_url, f"{leader.url}/#memory")
        page.press("secret\n")
        page.see("#role", "leader of lab")

        page.open(standby, "timeline")
        page.see("#status", "Live")
        standby.pause()
        for i in range(60):
            revision = leader.transact(routes(i))["revision"]
        leader.stop()
        standby.resume()
        page.see("#role", "leader of lab")
        page.expect("#events b", [f"Revision {i}" for i in range(revision, 0, -1)])
        page.see("#status", "Live")
        standby = self.member(*flags)
        standby.await_revision(revision)

        self.etcd.stop()
        page.open(standby, "timeline")
        page.see("#events summary", "1 update, by <b>ann</b>")
        page.see("#status", "This standby may be behind")
        page.see("#health.bad", "etcd")
        page.see("#role", "standby of lab · no leader")
        self.assertEqual(page.complaints(), [])


if __name__ == "__main__":
    unittest.main()
