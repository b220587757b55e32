"""Confirmed commits, on lone daemons and through a takeover."""

import datetime
import json
import os
import random
import subprocess
import time
import unittest

from cluster import EXAMPLES, NEXT_HOP, ClusterTest, eventually, insert, program_flags, routes

LONG_S = 600


def as_op(op, update):
    return {**update, "op": op}


def member(number, hop=1):
    return insert("member", profile="ecmp", id=number, action="set_nexthop",
                  params={"nexthop": hop})


def rule(priority, protocol=6, action="drop"):
    return insert(table="acl", match={"protocol": protocol}, priority=priority, action=action)


def intent_of(daemon):
    state = daemon.call("GET", "/v1/state")
    del state["revision"]
    return state


def await_undo(daemon):
    eventually(lambda: "unconfirmed" not in daemon.health(), "the undo")


def confirmations(daemon):
    return [(event["confirmation"]["revision"], event["confirmation"]["state"])
            for event in daemon.call("GET", "/v1/events")["events"] if "confirmation" in event]


class ConfirmTest(ClusterTest):
    def start(self, example, target="", *flags):
        file = self.folder / "target.toml"
        file.write_text(target)
        return self.lone_daemon(*program_flags(example), "--target", file, *flags).start()

    def router(self, target="", *flags):
        daemon = self.start("router", target, *flags)
        daemon.transact(NEXT_HOP + routes(0, 3))
        return daemon

    def refused(self, daemon, method, path, body, words, status=409):
        revision = daemon.health()["revision"]
        response = daemon.fetch(method, path, body)
        self.assertEqual(response.status, status, response.text)
        self.assertRegex(json.loads(response.text)["error"]["message"], words)
        self.assertEqual(daemon.health()["revision"], revision)

    def blocked(self, daemon, updates, words, **keys):
        self.refused(daemon, "POST", "/v1/transactions", {"updates": updates, **keys}, words)

    def undo(self, daemon):
        answer = daemon.call("POST", "/v1/confirm", {"undo": True})
        self.assertTrue(daemon.call("GET", "/v1/device/audit")["in_sync"])
        return answer

    def client(self, daemon, *words, text="", status=0):
        result = subprocess.run([os.environ["INTERLOCK_CLIENT"], "--url", daemon.url, *words],
                                input=text, capture_output=True, text=True)
        self.assertEqual(result.returncode, status, result.stdout + result.stderr)
        return result.stdout + result.stderr

    def test_a_change_is_undone_at_its_deadline_and_a_confirmed_one_stays(self):
        daemon = self.router()
        before = intent_of(daemon)
        change = routes(0, op="delete") + routes(7) + [rule(1)]
        self.assertEqual(daemon.transact(change, confirm_within_s=0.05)["revision"], 2)
        await_undo(daemon)
        self.assertEqual(intent_of(daemon), before)
        self.refused(daemon, "POST", "/v1/confirm", {}, "revision 2 was not confirmed in time")

        waiting = daemon.transact(change, confirm_within_s=LONG_S)["unconfirmed"]
        self.assertEqual(waiting["revision"], 4)
        self.assertAlmostEqual(waiting["remaining_s"], LONG_S, delta=60)
        self.assertEqual(daemon.health()["unconfirmed"]["deadline"], waiting["deadline"])
        after = intent_of(daemon)
        self.refused(daemon, "POST", "/v1/confirm", {"revision": 2}, "revision 4 waits")
        for _ in range(2):
            self.assertEqual(daemon.call("POST", "/v1/confirm", {"revision": 4})["revision"], 5)
        self.refused(daemon, "POST", "/v1/confirm", {"undo": True}, "was confirmed by revision 5")
        self.assertEqual(intent_of(daemon), after)
        self.assertEqual(confirmations(daemon),
                         [(2, "waiting"), (2, "expired"), (4, "waiting"), (4, "confirmed")])

    def test_a_late_confirmation_is_refused_before_the_undo_has_run(self):
        daemon = self.router()
        daemon.transact(routes(7), confirm_within_s=1e-6)
        response = daemon.fetch("POST", "/v1/confirm", {})
        self.assertEqual(response.status, 409)
        self.assertIn("not confirmed in time", response.text)

    def test_other_writers_keep_their_changes_and_cannot_block_the_undo(self):
        daemon = self.router("tables.acl = { size = 2 }")
        daemon.transact([rule(1), rule(2), member(5)])
        before = intent_of(daemon)
        change = [member(2), as_op("delete", rule(1)), *routes(7)]
        change.append(as_op("delete", insert(table="routes", match={"dst": "11.0.0.0/32"})))
        daemon.transact(change, confirm_within_s=LONG_S)
        changed = "revision 3 waits to be confirmed, and has changed .*interlock confirm"
        for updates in (routes(7, op="delete"), routes(7, op="upsert"), routes(0)):
            self.blocked(daemon, updates, changed)
            self.blocked(daemon, updates, changed, dry_run=True)
        self.blocked(daemon, [insert(table="routes", match={"dst": "9.0.0.0/8"}, member=2)],
                     "could not be undone.*member 2")
        self.blocked(daemon, [rule(3)], "could not be undone.*acl")
        self.blocked(daemon, routes(8), "only one change", confirm_within_s=5)
        self.refused(daemon, "POST", "/v1/revert", {"to": 2}, changed)
        self.refused(daemon, "PUT", "/v1/state", before, "a whole state")
        self.refused(daemon, "PUT", "/v1/state?table=acl", {}, "has changed table ingress.acl")
        program = {"pipeline": (EXAMPLES / "router/pipeline.json").read_text()}
        for path in ("/v1/program", "/v1/program?dry_run=true"):
            self.refused(daemon, "PUT", path, program, "under a new program")
        daemon.transact(routes(8) + [as_op("delete", member(5))])
        self.assertEqual(self.undo(daemon)["changed"], {"insert": 2, "modify": 0, "delete": 2})
        daemon.transact(routes(8, op="delete") + [member(5)])
        self.assertEqual(intent_of(daemon), before)

    def test_checks_are_undone_with_their_change_and_none_blocks_the_undo(self):
        def check(name, **expect):
            return insert("check", name=name, port=0, fields={"ipv4.dst": "11.0.0.7"},
                          expect=expect)

        daemon = self.router()
        daemon.transact([check("seven", drop=True)])
        before = intent_of(daemon)
        daemon.transact([*routes(7), as_op("modify", check("seven", ports=[1])),
                         check("new", ports=[1])], confirm_within_s=LONG_S)
        self.blocked(daemon, [as_op("delete", check("new", ports=[1]))], 'changed check "new"')
        daemon.transact([check("later", ports=[1])])
        self.undo(daemon)
        self.assertEqual({each["name"]: each["holds"]
                          for each in daemon.call("GET", "/v1/checks")["checks"]},
                         {"seven": True, "later": False})
        daemon.transact([as_op("delete", check("later", ports=[1]))])
        self.assertEqual(intent_of(daemon), before)

    def test_the_undo_falls_back_where_no_hitless_plan_fits(self):
        daemon = self.router("tables.acl = { size = 1 }")
        daemon.transact([rule(1)])
        before = intent_of(daemon)
        daemon.transact([as_op("delete", rule(1)), rule(2)], mode="any", confirm_within_s=LONG_S)
        self.undo(daemon)
        self.assertEqual(intent_of(daemon), before)

    def test_an_undo_that_the_device_fails_is_tried_again(self):
        daemon = self.router("", "--allow-faults")
        before = intent_of(daemon)
        daemon.transact(routes(7), confirm_within_s=0.3)
        daemon.call("POST", "/v1/device/faults", {"count": 2})
        await_undo(daemon)
        self.assertEqual(intent_of(daemon), before)

    def test_repeats_dry_runs_and_empty_changes(self):
        daemon = self.router()
        self.assertNotIn("unconfirmed",
                         daemon.transact(routes(7), confirm_within_s=1, dry_run=True))
        for answer in (daemon.transact(routes(0, op="upsert"), confirm_within_s=1),
                       daemon.call("PUT", "/v1/state?confirm_within_s=1", intent_of(daemon))):
            self.assertIn("nothing waits", answer["warnings"][0])
        self.refused(daemon, "POST", "/v1/confirm", None, "no change waits")
        for seconds in (0, -1, "soon", 1e30):
            self.refused(daemon, "POST", "/v1/transactions",
                         {"updates": routes(7), "confirm_within_s": seconds},
                         "confirm_within_s", 400)
            self.refused(daemon, "PUT", f"/v1/state?confirm_within_s={seconds}", {},
                         "confirm_within_s", 400)
        keys = {"confirm_within_s": LONG_S, "request_id": "once"}
        first, again = (daemon.transact(routes(7), **keys)["unconfirmed"] for _ in range(2))
        self.assertEqual(first["deadline"], again["deadline"])
        self.blocked(daemon, routes(7), "another request", request_id="once")
        same = daemon.call("PUT", "/v1/state?confirm_within_s=1", intent_of(daemon))
        self.assertEqual(same["unconfirmed"]["deadline"], first["deadline"])
        self.undo(daemon)
        late = daemon.transact(routes(7), **keys)
        self.assertNotIn("unconfirmed", late)
        self.assertIn("was undone", late["warnings"][0])

    def test_the_wait_outlasts_kills_a_trimmed_history_and_a_new_program_at_the_start(self):
        daemon = self.router("", "--history", "1", "--snapshot-after", "1")
        daemon.transact(routes(0, op="delete") + routes(7), confirm_within_s=LONG_S)
        deadline = daemon.health()["unconfirmed"]["deadline"]
        notes = iter(range(10 ** 6))

        def is_trimmed():
            daemon.transact([as_op("upsert", insert("note", name="n", text=f"{next(notes):9999}"))])
            return daemon.fetch("GET", "/v1/state?revision=2").status != 200

        eventually(is_trimmed, "a trimmed history")
        daemon.stop()
        (self.folder / "target.toml").write_text("tables.acl = { size = 9 }")
        daemon.start()
        self.assertIn("the stored program stays", daemon.log.read_text())
        self.assertEqual(daemon.health()["unconfirmed"]["deadline"], deadline)
        self.assertEqual(self.undo(daemon)["changed"], {"insert": 1, "modify": 0, "delete": 1})

        before = intent_of(daemon)
        waiting = daemon.transact(routes(7), confirm_within_s=0.5)["unconfirmed"]
        daemon.stop()
        passed = datetime.datetime.fromisoformat(waiting["deadline"]).timestamp()
        eventually(lambda: time.time() > passed, "the deadline")
        await_undo(daemon.start())
        self.assertEqual(intent_of(daemon), before)

    def test_a_new_leader_undoes_the_change_of_the_old_one(self):
        leader, standby = self.router_pair()
        before = intent_of(leader)
        leader.transact(routes(0, 5), confirm_within_s=LONG_S)
        joiner = self.member()
        joiner.await_revision(2)
        self.assertEqual(joiner.health()["unconfirmed"]["revision"], 2)
        self.assertEqual(joiner.fetch("POST", "/v1/confirm", {}).status, 307)
        standby.stop()
        leader.stop()
        joiner.await_lead()
        self.assertIn("undone", self.client(joiner, "confirm", "--undo"))
        self.assertEqual(intent_of(joiner), before)

        standby.start().await_revision(3)
        joiner.transact(routes(0, 5), confirm_within_s=0.5)
        joiner.stop()
        standby.await_lead()
        await_undo(standby)
        self.assertEqual(intent_of(standby), before)
        self.assertEqual(standby.health()["revision"], 5)

    def test_dependents_get_the_hit_index_that_their_source_has_by_then(self):
        def source(priority, **more):
            return insert(table="t1", priority=priority, action="set_l2ptr", **more)

        def pairs(daemon):
            entries = intent_of(daemon)["entries"]
            sources = {hex(entry.get("handle", entry["hit_indexes"][0])): entry["priority"]
                       for entry in entries if entry["table"].endswith("t1")}
            return sorted(sources[entry["match"]["l2ptr"]] for entry in entries if "l2ptr" in
                          entry.get("match", {}))

        for policy in ("pinned", "follow"):
            daemon = self.start("hit_index", f'tables.t1 = {{ hit_index = "{policy}" }}')
            for priority in (10, 20):
                daemon.transact([source(priority, hit_index="$x"),
                                 insert(table="t2", match={"l2ptr": "$x"}, action="drop")])
            left = [entry for entry in intent_of(daemon)["entries"] if entry.get("priority") == 10]
            daemon.call("PUT", f"/v1/state?confirm_within_s={LONG_S}", {"entries": left})
            self.assertEqual(pairs(daemon), [])
            self.blocked(daemon, [as_op("delete", source(10))], "must stay")
            daemon.transact([source(15)])
            self.undo(daemon)
            self.assertEqual(pairs(daemon), [10, 20])

    def test_a_committed_reservation_comes_back_and_a_new_one_may_expire(self):
        daemon = self.start("hit_index")
        first, second = (insert(table="t1", priority=priority, action="set_l2ptr")
                         for priority in (1, 2))
        daemon.transact([{**first, "op": "reserve", "ttl_s": LONG_S}])
        before = intent_of(daemon)
        daemon.transact([{"op": "commit", "reservation": 1},
                         {**second, "op": "reserve", "ttl_s": 0.01}], confirm_within_s=LONG_S)
        eventually(lambda: not intent_of(daemon)["reservations"], "the expiry")
        self.blocked(daemon, [second], "has changed the reserved entry")
        self.undo(daemon)
        self.assertEqual(intent_of(daemon), before)

    def test_a_member_of_the_change_is_guarded_where_no_entry_has_changed(self):
        daemon = self.router()
        daemon.transact([member(2)], confirm_within_s=LONG_S)
        self.blocked(daemon, [insert(table="routes", match={"dst": "9.0.0.0/8"}, member=2)],
                     "could not be undone.*member 2")
        daemon.transact(routes(7))
        self.undo(daemon)

    def test_a_change_that_would_wait_for_moves_is_refused(self):
        daemon = self.start("hit_index", 'tables.t1 = { hit_index = "negotiate", size = 3 }')
        first, second, third = (insert(table="t1", priority=priority, action="set_l2ptr", **more)
                                for priority, more in ((30, {"hit_indexes": [0]}),
                                                       (10, {"hit_indexes": [1]}), (20, {})))
        daemon.transact([first, second])
        self.blocked(daemon, [third], "would wait for a controller", confirm_within_s=5)

    def test_random_changes_are_undone_and_others_stay(self):
        seed = int(os.environ.get("INTERLOCK_SEED", random.randrange(2 ** 32)))
        print(f"INTERLOCK_SEED={seed}")
        draw = random.Random(seed)

        def update():
            number = draw.randrange(1, 5)
            some = draw.sample(range(1, 5), draw.randrange(1, 3))
            listed = [{"action": "set_nexthop", "params": {"nexthop": 1}, "weight": each}
                      for each in some]
            target = draw.choice([{"member": some[0]}, {"group": some[0]}, {"actions": listed}])
            return as_op(draw.choice(["upsert", "upsert", "delete"]), draw.choice([
                member(number), insert("group", profile="ecmp", id=number, members=some),
                insert(table="routes", match={"dst": f"10.{number}.0.0/16"}, **target),
                rule(number, draw.choice([6, 17]), draw.choice(["drop", "allow"]))]))

        def send(daemon, updates, **keys):
            return daemon.fetch("POST", "/v1/transactions", {"updates": updates, **keys})

        target = 'tables.acl = { memory = "tcam", size = 5 }'
        daemon, without = self.router(target), self.router(target)
        undone = 0
        while undone < 25:
            change = send(daemon, [update(), update()], confirm_within_s=LONG_S)
            if "unconfirmed" not in change.text:
                continue
            for updates in ([update()] for _ in range(4)):
                if send(daemon, updates).status == 200:
                    without.transact(updates, mode="any")
            self.undo(daemon)
            undone += 1
            self.assertEqual(intent_of(daemon), intent_of(without))

    def test_the_client(self):
        daemon = self.router()
        before = intent_of(daemon)
        said = self.client(daemon, "apply", "--confirm", str(LONG_S), "-", text="{}")
        self.assertRegex(said, r"Revision 2 is undone in \d+ s, at 2.*`interlock confirm`")
        self.assertIn("Revision 2 is undone in", self.client(daemon, "status"))
        self.assertIn("Revision 3: the change is undone", self.client(daemon, "confirm", "--undo"))
        self.assertEqual(intent_of(daemon), before)
        self.client(daemon, "revert", "2", "--confirm", str(LONG_S))
        self.assertIn("Revision 5: the change is confirmed", self.client(daemon, "confirm", "4"))
        self.assertIn("no change waits", self.client(daemon, "confirm", status=1))
        self.assertRegex(self.client(daemon, "history"),
                         "(?s)to be confirmed by 2.*undo revision 2: insert.*confirm revision 4")
        self.assertIn("cannot be undone", self.client(
            daemon, "apply", "--merge", "--confirm", "5", "-", text="set_queue_depth 9", status=1))


if __name__ == "__main__":
    unittest.main()
