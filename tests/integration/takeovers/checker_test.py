"""The checker on small histories: sound ones, and one that is bad in each way."""

import unittest

from checker import check
from history import (Attempt, DeviceWrite, FinalCopy, History, Outcome, Read, Request, Violation,
                     Waking)


def committed(start, end, revision):
    return Attempt("d1", start, end, Outcome.COMMITTED, revision)


def refused(start, end, code):
    return Attempt("d1", start, end, Outcome.REFUSED, code=code)


def unknown(start, end):
    return Attempt("d1", start, end, Outcome.UNKNOWN)


def write(op, value, *attempts, if_revision=None):
    return Request(f"{op}-{value}", [(op, "x", value)], if_revision, list(attempts))


def read(start, end, revision, value=None, from_leader=True):
    return Read("d2", start, end, from_leader, revision, {"x": value} if value else {})


A = write("insert", "a", committed(1, 2, 1))
B = write("upsert", "b", committed(5, 6, 2))


class CheckerTest(unittest.TestCase):
    def finds(self, words, *requests, **records):
        with self.assertRaisesRegex(Violation, words):
            check(History(list(requests), **records))

    def test_passes_a_sound_history(self):
        history = History(
            [A, B, write("insert", "c", refused(0, 3, "ALREADY_EXISTS")),
             write("upsert", "d", refused(4, 7, "ABORTED"), if_revision=1)],
            [read(0, 9, 0), read(5.5, 7, 1, "a"), read(8, 9, 0, from_leader=False)],
            [DeviceWrite(1, "d1", 3), DeviceWrite(5, "d2", 8),
             DeviceWrite(7, "d1", 3, result="PERMISSION_DENIED")],
            [Waking(6, "d1", 3)], [FinalCopy("d1", 2, {"x": "b"}, {2: B.id})])
        self.assertEqual(check(history), {"x": "b"})

    def test_an_unknown_outcome_may_land_long_after_it_and_after_a_refusal(self):
        late = write("modify", "c", unknown(0, 0.1), refused(0.2, 0.3, "NOT_FOUND"),
                     committed(20, 21, 3))
        self.assertEqual(check(History([A, B, late], [read(7, 8, 2, "b"), read(9, 10, 3, "c")])),
                         {"x": "c"})

    def test_two_answers_with_one_revision(self):
        self.finds("^lost", A, write("upsert", "b", committed(5, 6, 1)))

    def test_a_repeat_with_another_revision(self):
        self.finds("^applied twice", write("upsert", "a", committed(1, 2, 1), committed(3, 4, 2)))

    def test_a_repeat_of_an_unknown_outcome_that_lands_again(self):
        self.finds("^unexplained", write("upsert", "a", unknown(1, 2), committed(3, 4, 2)))

    def test_commits_that_the_state_forbids(self):
        self.finds("^wrongly committed", A, write("insert", "b", committed(5, 6, 2)))
        self.finds("^wrongly committed", write("delete", "b", committed(5, 6, 1)))
        self.finds("^wrongly committed", A, write("upsert", "b", committed(5, 6, 2), if_revision=0))

    def test_commits_against_the_order_of_their_calls(self):
        self.finds("^not linearizable", write("upsert", "a", committed(1, 2, 2)),
                   write("upsert", "b", committed(3, 4, 1)))

    def test_a_commit_by_an_attempt_that_did_nothing(self):
        not_done = Attempt("d1", 1, 2, Outcome.NOT_DONE)
        self.finds("^not linearizable", write("upsert", "a", not_done, committed(5, 6, 1)),
                   reads=[read(3, 4, 1, "a")])

    def test_a_stale_read_of_a_leader(self):
        self.finds("^not linearizable", A, B, reads=[read(7, 8, 1, "a")])

    def test_reads_that_go_back_during_one_write(self):
        self.finds("^not linearizable", write("upsert", "a", committed(1, 9, 1)),
                   reads=[read(2, 3, 1, "a"), read(4, 5, 0)])

    def test_reads_of_a_standby_that_are_no_prefix(self):
        self.finds("^wrong read", A, B, reads=[read(7, 8, 1, "b", from_leader=False)])
        self.finds("^lost", A, reads=[read(7, 8, 2, "b", from_leader=False)])
        self.finds("^not linearizable", A, B, reads=[read(3, 4, 2, "b", from_leader=False)])

    def test_refusals_without_a_cause(self):
        self.finds("^wrongly refused", A, write("insert", "b", refused(0, 0.5, "ALREADY_EXISTS")))
        self.finds("^wrongly refused", A, write("insert", "b", refused(3, 4, "NOT_FOUND")))

    def test_a_refusal_from_a_stale_state(self):
        self.finds("^not linearizable", A, write("delete", "b", refused(3, 4, "NOT_FOUND")))

    def test_refusals_that_go_back_during_one_write(self):
        self.finds("^wrongly refused", write("insert", "a", committed(1, 9, 1)),
                   write("insert", "b", refused(2, 3, "ALREADY_EXISTS")),
                   write("delete", "c", refused(4, 5, "NOT_FOUND")))

    def test_a_repeat_that_is_refused_for_its_own_commit(self):
        self.finds("^wrongly refused",
                   write("insert", "a", committed(1, 2, 1), refused(3, 4, "ALREADY_EXISTS")))

    def test_final_copies_that_differ(self):
        for copy in (FinalCopy("d3", 1, {"x": "a"}, {}), FinalCopy("d3", 2, {"x": "a"}, {}),
                     FinalCopy("d3", 2, {"x": "b"}, {1: "another"})):
            self.finds("^disagreement", A, B, final_copies=[copy])

    def test_a_device_that_goes_back_to_an_earlier_term(self):
        self.finds("after term 8", device_writes=[DeviceWrite(1, "d2", 8),
                                                  DeviceWrite(2, "d1", 3)])

    def test_two_senders_of_one_term(self):
        self.finds("both sent", device_writes=[DeviceWrite(1, "d1", 3),
                                               DeviceWrite(2, "d2", 3, result="PERMISSION_DENIED")])

    def test_a_woken_leader_that_the_device_obeys(self):
        self.finds("woke deposed", device_writes=[DeviceWrite(7, "d1", 3)],
                   wakings=[Waking(6, "d1", 3)])


if __name__ == "__main__":
    unittest.main()
