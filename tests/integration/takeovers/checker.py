"""Checks a history against the cluster's promises, with a model that shares no code with it.

The answers name their revisions, so the order of the commits needs no search. The writers repeat
each request whose outcome is unknown until they know it, so every revision must have an answer.
"""

import bisect
import math

from history import Outcome, Violation


def refusals(request, revision, state):
    """The codes with which the request may be refused there. With none, it must be committed."""
    codes = set()
    if request.if_revision not in (None, revision):
        codes.add("ABORTED")
    for op, key, _ in request.updates:
        if op == "insert" and key in state:
            codes.add("ALREADY_EXISTS")
        if op in ("modify", "delete") and key not in state:
            codes.add("NOT_FOUND")
    return codes


def difference(found, expected):
    keys = sorted(key for key in found.keys() | expected.keys()
                  if found.get(key) != expected.get(key))
    return ", ".join(f"{key} is {found.get(key)} in place of {expected.get(key)}"
                     for key in keys[:4])


def order_commits(requests):
    """The request of each revision, with None for revision 0."""
    owners = {0: None}
    for request in requests:
        revisions = sorted({attempt.revision for attempt in request.having(Outcome.COMMITTED)})
        if len(revisions) > 1:
            raise Violation(f"applied twice: {request.id} has the revisions {revisions}")
        for revision in revisions:
            if revision in owners:
                other = owners[revision].id if revision else "the program"
                raise Violation(f"lost: {request.id} and {other} both have revision {revision}")
            owners[revision] = request
    for revision in range(len(owners)):
        if revision not in owners:
            raise Violation(f"unexplained: no request was answered with revision {revision}")
    return [owners[revision] for revision in range(len(owners))]


def replay(commits):
    """The state of each revision."""
    states = [{}]
    for revision, request in enumerate(commits[1:]):
        if codes := refusals(request, revision, states[-1]):
            raise Violation(f"wrongly committed: {request.id} is {min(codes)} "
                            f"after revision {revision}")
        state = dict(states[-1])
        for op, key, value in request.updates:
            if op == "delete":
                del state[key]
            else:
                state[key] = value
        states.append(state)
    return states


def check_read_values(reads, states):
    for read in reads:
        if read.revision >= len(states):
            raise Violation(f"lost: {read.daemon} showed revision {read.revision}, "
                            f"and the history ends at {len(states) - 1}")
        if read.state != states[read.revision]:
            raise Violation(f"wrong read: at revision {read.revision} on {read.daemon}, "
                            + difference(read.state, states[read.revision]))


class CommitTimes:
    """The earliest moment of each commit that the calls allow, with the call that demands it."""

    def __init__(self, count):
        self.times = [-math.inf] * count
        self._causes = [None] * count

    def delay(self, revision, time, cause):
        """Puts that commit and all later ones at `time` or after, and says whether any moved."""
        first = revision
        while revision < len(self.times) and self.times[revision] < time:
            self.times[revision], self._causes[revision] = time, cause
            revision += 1
        return revision > first

    def latest_at(self, time):
        return bisect.bisect_right(self.times, time) - 1

    def require_by(self, revision, time, call):
        if self.times[revision] > time:
            raise Violation(f"not linearizable: {call} ended at {time:.3f}, before "
                            f"{self._causes[revision]} began at {self.times[revision]:.3f}")


def place_refusal(request, attempt, states, times):
    """Puts it at the latest revision that can explain it, and says whether a commit moved."""
    latest = times.latest_at(attempt.end)
    for committed in request.having(Outcome.COMMITTED):  # Afterwards it gets that answer again.
        latest = min(latest, committed.revision - 1)
    for revision in range(latest, -1, -1):
        if attempt.code in refusals(request, revision, states[revision]):
            cause = f"the refusal of {request.id} on {attempt.daemon} at revision {revision}"
            return times.delay(revision + 1, attempt.start, cause)
    raise Violation(f"wrongly refused: no revision up to {latest} gives {request.id} "
                    f"{attempt.code}, as {attempt.daemon} did at {attempt.end:.3f}")


def check_times(history, commits, states):
    """Looks for a moment for each commit, such that each call takes effect while it lasts.

    Every commit is put as early as it can be. A commit only ever moves later, and a refusal only to
    an earlier revision, so no choice has to be taken back.
    """
    times = CommitTimes(len(commits))
    for revision, request in enumerate(commits[1:], 1):
        start = min(one.start for one in request.having(Outcome.COMMITTED, Outcome.UNKNOWN))
        times.delay(revision, start, f"{request.id} (revision {revision})")
    for read in history.reads:
        if read.from_leader:
            cause = f"a read of revision {read.revision} on the leader {read.daemon}"
            times.delay(read.revision + 1, read.start, cause)
    refused = [(request, attempt) for request in history.requests
               for attempt in request.having(Outcome.REFUSED)]
    while any([place_refusal(*each, states, times) for each in refused]):
        pass
    for revision, request in enumerate(commits[1:], 1):
        end = min(attempt.end for attempt in request.having(Outcome.COMMITTED))
        times.require_by(revision, end, f"{request.id} (revision {revision})")
    for read in history.reads:
        times.require_by(read.revision, read.end,
                         f"a read of revision {read.revision} on {read.daemon}")


def check_final_copies(copies, commits, states):
    for copy in copies:
        if copy.revision != len(states) - 1:
            raise Violation(f"disagreement: {copy.daemon} ends at revision {copy.revision}, "
                            f"and the answers at {len(states) - 1}")
        if copy.state != states[-1]:
            raise Violation(f"disagreement: on {copy.daemon}, "
                            + difference(copy.state, states[-1]))
        for revision, request_id in copy.request_ids.items():
            if request_id != commits[revision].id:
                raise Violation(f"disagreement: event {revision} of {copy.daemon} is "
                                f"{request_id}, in place of {commits[revision].id}")


def check_device_writes(writes, wakings):
    senders = {}
    newest = 0
    for write in writes:
        if senders.setdefault(write.term, write.sender) != write.sender:
            raise Violation(f"two leaders: {senders[write.term]} and {write.sender} both sent the "
                            f"device term {write.term}")
        if not write.accepted:
            continue
        for waking in wakings:
            if write.time > waking.time and write.term <= waking.term:
                raise Violation(f"two leaders: the device took a write of term {write.term} at "
                                f"{write.time:.3f}, after {waking.daemon} woke deposed")
        if write.term < newest:
            raise Violation(f"two leaders: the device took term {write.term} from {write.sender} "
                            f"at {write.time:.3f}, after term {newest}")
        newest = write.term


def check(history):
    """Raises a Violation, or returns the final state."""
    commits = order_commits(history.requests)
    states = replay(commits)
    check_read_values(history.reads, states)
    check_times(history, commits, states)
    check_final_copies(history.final_copies, commits, states)
    check_device_writes(history.device_writes, history.wakings)
    return states[-1]
