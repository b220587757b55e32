"""`interlock` and the metrics, on a real cluster."""

import json
import os
import pathlib
import re
import signal
import subprocess
import unittest

import yaml

from cluster import PATIENCE_S, ClusterTest, eventually, routes

ALERTS = pathlib.Path(__file__).resolve().parents[3] / "deploy/alerts.yml"


def state_of(updates):
    return {"entries": [update["entry"] for update in updates]}


class ClientTest(ClusterTest):
    def spawn(self, daemons, *words):
        urls = ",".join(daemon.url for daemon in daemons)
        process = self.enterContext(subprocess.Popen(
            [os.environ["INTERLOCK_CLIENT"], "--url", urls, *words], text=True,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE))
        self.addCleanup(process.kill)
        return process

    def finish(self, process, text="", status=0):
        out, error = process.communicate(text, PATIENCE_S)
        self.assertEqual(process.returncode, status, out + error)
        return out, error

    def client(self, daemons, *words, text="", status=0):
        return self.finish(self.spawn(daemons, *words), text, status)

    def add_route(self, daemons, number, *flags, status=0):
        return self.client(daemons, *flags, "apply", "--merge", "-", status=status,
                           text=json.dumps(state_of(routes(number))))

    def test_a_shell_and_a_follower_go_on_past_a_frozen_leader(self):
        old, new = daemons = self.router_pair()
        follower = self.spawn(daemons, "history", "--follow", "--json", "--limit", "3")
        self.assertEqual(json.loads(follower.stdout.readline())["revision"], 1)
        shell = self.spawn(daemons, "shell")
        print("table_add nexthops forward 2 => 2 1 2", file=shell.stdin, flush=True)
        self.assertEqual(json.loads(follower.stdout.readline())["revision"], 2)
        old.pause()
        out, _ = self.finish(shell, "table_add nexthops forward 3 => 3 1 2\nswitch_info\n")
        self.assertEqual(re.findall(r"added with handle (\d+)", out), ["1", "2"])
        self.assertIn(new.url, out)
        self.assertEqual(json.loads(self.finish(follower)[0])["revision"], 3)

        # The frozen daemon still has the shell's request, which must not land again.
        old.resume()
        old.await_revision(3)
        self.assertIn("Revision 4: 1 added", self.add_route(daemons, 0)[0])

    def test_a_standby_alone_serves_reads_and_passes_writes_on(self):
        leader, standby = self.router_pair()
        self.assertIn("Revision 2: 1 added", self.add_route([standby], 0)[0])
        self.assertIn("No changes at revision 2", self.add_route([standby], 0)[0])
        term = leader.health()["term"]
        self.assertRegex(self.client([standby], "status")[0],
                         f"^{standby.url}: ok, revision .\n"
                         f"standby of cluster lab, term {term}, leader {leader.url}\ntables: 3")
        self.assertRegex(self.client([standby, leader], "status")[0],
                         f"(?s)^{leader.url}: ok.*\n{standby.url} +standby +ok +. +{term} ")

        leader.stop(signal.SIGTERM)
        self.assertIn("Revision 3", self.client([leader, standby], "revert", "1")[0])
        status = json.loads(self.client([leader, standby], "status", "--json")[0])
        self.assertIn("cannot reach", status["daemons"][0]["error"])
        self.assertEqual([status["role"], status["daemons"][1]["role"]], ["leader"] * 2)

    def test_without_etcd_reads_go_on_and_writes_fail_with_the_cause(self):
        daemons = self.router_pair()
        self.etcd.stop()
        for daemon in daemons:
            eventually(lambda: daemon.metric("interlock_cluster_has_leader") == 0, "no leader")
            eventually(lambda: daemon.metric("interlock_cluster_connected") == 0, "the trouble")
            self.assertEqual(daemon.metric("interlock_cluster_is_leader"), 0)
        out, error = self.client(daemons, "dump")
        self.assertEqual(json.loads(out)["revision"], 1)
        self.assertIn("reads from the standby", error)
        out, _ = self.client(daemons, "status", status=1)
        self.assertIn("standby of cluster lab, no leader", out)
        for listed in (daemons, daemons[:1]):
            _, error = self.add_route(listed, 0, "--wait", "0", status=1)
            self.assertRegex(error, "cluster lab has no leader, says .*etcd")
            self.assertNotIn("may have", error)

    def test_authors_are_shown_and_a_missing_right_is_named(self):
        for name, text in (("tokens", "ann write t-ann\nbob read t-bob"), ("ann", "t-ann"),
                           ("bob", "t-bob"), ("eve", "t-eve")):
            (self.folder / name).write_text(text)
        leader, other = self.router_pair()
        other.stop()
        guarded = self.member("--token-file", self.folder / "tokens")
        leader.stop(signal.SIGTERM)
        daemons = [leader, guarded]
        ann, bob, eve = (["--token-file", self.folder / name] for name in ("ann", "bob", "eve"))
        self.add_route(daemons, 0, *ann)
        self.assertRegex(self.client(daemons, *bob, "history")[0], r'"cli-\w+", by ann\n$')
        self.assertIn("needs the right write, but bob has only read",
                      self.add_route(daemons, 1, *bob, status=1)[1])
        self.assertIn("does not know the token", self.add_route(daemons, 1, *eve, status=1)[1])

    def test_a_state_with_a_request_id_lands_once_through_a_takeover(self):
        old, new = self.router_pair()
        path = "/v1/state?merge=true&request_id=r"
        first = old.call("PUT", path, state_of(routes(0)))
        old.transact(routes(0, op="delete"))
        old.stop(signal.SIGTERM)
        new.await_lead()
        self.assertEqual(new.call("PUT", path, state_of(routes(0))), first)
        for other_path, number, status in ((path, 1, 409), ("/v1/state?request_id=r", 0, 409),
                                           (path + "%ff", 0, 400), (path + "r" * 256, 0, 413)):
            self.assertEqual(new.fetch("PUT", other_path, state_of(routes(number))).status, status)
        self.assertEqual(new.health()["revision"], 3)

    def test_a_daemon_serves_each_metric_that_an_alert_names(self):
        leader, standby = self.router_pair()
        term = leader.health()["term"]
        for daemon, leads in ((leader, 1), (standby, 0)):
            self.assertEqual([daemon.metric(f"interlock_cluster_{name}")
                              for name in ("is_leader", "has_leader", "connected", "term")],
                             [leads, 1, 1, term])
        self.assertNotIn("cluster", self.lone_daemon().start().fetch("GET", "/metrics").text)

        served = leader.fetch("GET", "/metrics").text
        self.assertIn('interlock_cluster_is_leader{cluster="lab"} 1', served)
        named = {selector for group in yaml.safe_load(ALERTS.read_text())["groups"]
                 for rule in group["rules"]
                 for selector in re.findall(r"interlock_\w+(?:{[^}]*)?", rule["expr"])}
        missing = {each for each in named if not re.search(f"^{re.escape(each)}\\W", served, re.M)}
        # Only the linux backend holds rows back, and its own tests read that metric.
        self.assertEqual(missing, {"interlock_held_back_rows"})


if __name__ == "__main__":
    unittest.main()
