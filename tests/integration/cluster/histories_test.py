"""How folders join, seed and differ from a cluster, and what etcd is asked to hold."""

import shutil
import signal
import unittest

from cluster import NEXT_HOP, ClusterTest, eventually, insert, program_flags, routes

# Snapshots, and so images, then come after a few transactions.
OFTEN = ["--snapshot-after", "2000"]


def note(name, text=""):
    return [{"op": "upsert", "note": {"name": name, "text": text}}]


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*")
            if path.is_file() and path.name != "journal.pid"}


class Histories(ClusterTest):
    def write_until_trimmed(self, leader):
        """Returns once etcd has none of the events so far."""
        def entries():
            return self.etcd.control("get", "--prefix", "--keys-only",
                                     "/interlock/lab/live/log/").split()

        newest = entries()[-1]
        count = iter(range(1 << 30))
        eventually(lambda: leader.transact(note("filler", f"{next(count):4000}"))
                   and entries()[0] > newest, "a trim")

    def test_a_store_seeds_a_cluster_and_an_empty_folder_joins_it(self):
        first = self.lone_daemon(*program_flags("router")).start()
        answer = first.transact(NEXT_HOP + routes(0, 3), request_id="before the cluster")
        state, events = first.call("GET", "/v1/state"), first.call("GET", "/v1/events")
        self.assertNotIn("role", first.health())
        first.stop()
        first.flags = self.cluster_flags()
        first.start().stop(signal.SIGTERM)
        shutil.rmtree(first.folder)

        second = self.member()
        second.await_lead()
        self.assertEqual(second.call("GET", "/v1/state"), state)
        self.assertEqual(second.call("GET", "/v1/events"), events)
        self.assertEqual(second.transact(NEXT_HOP + routes(0, 3), request_id="before the cluster"),
                         answer)

    def test_histories_that_differ_are_refused_and_stay(self):
        leader, standby = self.router_pair()
        standby.stop(signal.SIGTERM)
        flags, standby.flags = standby.flags, []
        standby.start().transact(routes(1))
        standby.stop(signal.SIGTERM)
        standby.flags = flags
        for cause in ("the folder has revision 2, which the cluster lacks",
                      "they have different events at revision 2"):
            leader.stop(signal.SIGTERM)
            folder, keys = files_of(standby.folder), self.etcd.contents()
            self.assertFalse(standby.try_start())
            self.assertIn(cause, standby.log.read_text())
            self.assertEqual((files_of(standby.folder), self.etcd.contents()), (folder, keys))
            leader.start().transact(note(cause))

    def test_past_a_trim_a_copy_joins_and_a_stranger_is_refused(self):
        leader, stale = self.router_pair(*OFTEN)
        stranger = self.lone_daemon(*program_flags("router")).start()
        for daemon in (stale, stranger):
            daemon.stop()
        answer = leader.transact([insert("member", profile="ecmp", id="$m", action="set_nexthop",
                                         params={"nexthop": 1})], request_id="early")
        self.write_until_trimmed(leader)
        stranger.flags = self.cluster_flags()
        self.assertFalse(stranger.try_start())
        self.assertIn("is no copy of this cluster", stranger.log.read_text())

        state = leader.call("GET", "/v1/state")
        stale.start()
        leader.stop(signal.SIGTERM)
        stale.await_lead()
        self.assertEqual(stale.call("GET", "/v1/state"), state)
        repeat = stale.transact([insert("member", profile="ecmp", id="$m", action="set_nexthop",
                                        params={"nexthop": 1})], request_id="early")
        self.assertEqual(repeat, answer)
        stale.stop()
        stale.flags = []
        self.assertEqual(stale.start().call("GET", "/v1/state"), state)

    def test_a_folder_that_parted_stays_refused_past_a_trim(self):
        leader, standby = self.router_pair(*OFTEN)
        standby.stop(signal.SIGTERM)
        flags, standby.flags = standby.flags, []
        standby.start().transact(routes(1))
        standby.stop()
        self.write_until_trimmed(leader)
        standby.flags = flags
        self.assertFalse(standby.try_start())
        self.assertIn("they part at revision 2", standby.log.read_text())

    def test_a_folder_that_is_ahead_of_a_restored_etcd_stays_refused_past_a_trim(self):
        ahead, behind = self.router_pair(*OFTEN)
        behind.stop()
        data, backup = self.etcd.log.with_suffix(""), self.folder / "backup"
        self.etcd.pause()
        shutil.copytree(data, backup)
        self.etcd.resume()
        eventually(lambda: ahead.fetch("POST", "/v1/transactions",
                                       {"updates": routes(1)}).status == 200, "a write")
        for server in (ahead, self.etcd):
            server.stop()
        shutil.rmtree(data)
        backup.rename(data)
        self.etcd.start()
        behind.start().await_lead()
        self.write_until_trimmed(behind)
        self.assertFalse(ahead.try_start())
        self.assertIn("they part at revision 2", ahead.log.read_text())

    def test_a_running_standby_that_falls_behind_a_trim_catches_up(self):
        leader, standby = self.router_pair(*OFTEN)
        standby.pause()
        leader.transact(routes(0, 50))
        self.write_until_trimmed(leader)
        revision = leader.transact(routes(0, 10, "delete"))["revision"]
        standby.resume()
        standby.await_revision(revision)
        self.assertEqual(standby.call("GET", "/v1/state"), leader.call("GET", "/v1/state"))
        self.assertTrue(standby.call("GET", "/v1/device/audit")["in_sync"])

    def test_large_events_pass_and_the_quota_is_never_reached(self):
        quota = 40 << 20
        self.start_etcd("--quota-backend-bytes", str(quota))
        leader, standby = self.router_pair("--snapshot-after", "1000000", lease=10)
        written = 0
        while written < 2 * quota:
            updates = [note(f"n{i}", f"{written:60000}")[0] for i in range(16)]
            revision = leader.transact(updates)["revision"]
            # An event holds each note before and after, which is past etcd's limit on a request.
            written += 2 * 16 * 60000
            eventually(lambda: len(self.etcd.control(
                "get", "--prefix", "--keys-only", "/interlock/lab/parts/live/").split()) < 16,
                "a trim")
        standby.await_revision(revision)
        self.assertEqual(self.etcd.control("alarm", "list"), "")
        self.assertEqual(self.member().call("GET", "/v1/state"), leader.call("GET", "/v1/state"))

    def test_only_a_start_that_finds_etcd_empty_seeds_it_again(self):
        leader, stale = self.router_pair(*OFTEN)
        stale.stop()
        self.write_until_trimmed(leader)
        self.etcd.stop()
        stale.start()
        shutil.rmtree(self.etcd.log.with_suffix(""))
        self.etcd.start()
        for daemon in (leader, stale):
            eventually(lambda: "has lost cluster lab" in daemon.health().get("cause", ""),
                       "the loss")
        self.assertEqual(self.etcd.contents(), [])
        leader.stop()
        leader.start().await_lead()
        stale.await_revision(leader.transact(routes(0))["revision"])
        self.assertEqual(stale.call("GET", "/v1/state"), leader.call("GET", "/v1/state"))


if __name__ == "__main__":
    unittest.main()
