"""The web page of a leader and of a standby, in a real browser."""

import pathlib
import sys
import unittest

from cluster import ClusterTest, NEXT_HOP, program_flags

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
        page.open(standby, "dry-run")
        page.replace_text("#change", "entries: []")
        page.press("\t\n")
        page.see("#result", "The device's rows are not shown")
        page.see("#writes", "delete")

        page.open(standby, "memory")
        page.see("main .error", "This daemon is a standby, and only the leader can answer that.")
        page.see("#role", f"standby of lab · leader {leader.url}")
        page.run("document.querySelector('#role a').click()")
        page.see("dialog", "needs its token")
        self.assertEqual(page.driver.current_url, f"{leader.url}/#memory")
        page.press("secret\n")
        page.see("#role", "leader of lab")

        self.etcd.stop()
        page.open(standby, "timeline")
        page.see("#events summary", "2 updates, by <b>ann</b>")
        page.see("#health.bad", "etcd")
        page.see("#role", "standby of lab · no leader")
        self.assertEqual(page.complaints(), [])


if __name__ == "__main__":
    unittest.main()
