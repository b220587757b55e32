"""Runs one cluster through its takeovers, and checks what it recorded.

takeovers_test.py starts it in new namespaces. The last line of its output is the verdict.
"""

import argparse
import collections
import os
import pathlib
import shutil
import sys
import time
import traceback

import checker
import intent
import rest
from clients import LARGE_NOTES, Clients
from faults import Schedule
from history import FinalCopy, History, Outcome, Violation
from servers import LEASE_S, LOGS, Cluster, Daemon

SMALL_JOURNAL = 16 << 10  # So etcd's history is trimmed often, and daemons join from images.
WHOLE_JOURNAL = 1 << 30
LONG_LEASE_S = 3600


def log(text):
    print(f"{time.monotonic():.3f} {time.strftime('%T', time.gmtime())} {text}", flush=True)


def request_ids_of(daemon):
    ids, query = {}, ""
    while True:
        page = rest.call(daemon.address, f"/v1/events?max_updates=1{query}").body
        ids |= {event["revision"]: event.get("request_id") for event in page["events"]
                if event["revision"] > 0}
        if "next_page" not in page:
            return ids
        query = f"&page={page['next_page']}"


def final_copy_of(cluster, daemon, revision):
    cluster.wait_for(f"{daemon.name} to reach revision {revision}",
                     lambda: daemon.health().get("revision", -1) >= revision)
    document = rest.call(daemon.address, "/v1/state").body
    return FinalCopy(daemon.name, document["revision"], intent.state_of(document),
                     request_ids_of(daemon))


def check_device(cluster, state):
    def in_sync():
        audit = rest.call(cluster.await_leader()[0].address, "/v1/device/audit")
        return audit.status == 200 and audit.body["in_sync"]

    # A plan whose transaction was cut off may still be undone.
    cluster.wait_for("the leader to find the device in sync", in_sync)
    found, expected = intent.state_on_device(cluster.device.grpc), intent.without_notes(state)
    if found != expected:
        raise Violation("disagreement: on the device, " + checker.difference(found, expected))


def check_all(cluster, history):
    checker.check(history)
    revision = max(attempt.revision or 0 for each in history.requests for attempt in each.attempts)
    newcomer = Daemon(cluster, 4)
    newcomer.start()
    cluster.daemons.append(newcomer)
    # The newcomer shows what etcd holds. If that is wrong, the others may never catch up.
    for daemon in reversed(cluster.daemons):
        history.final_copies.append(final_copy_of(cluster, daemon, revision))
        state = checker.check(history)
    check_device(cluster, state)


def summary_of(history):
    counts = collections.Counter(
        str(attempt.outcome) for request in history.requests for attempt in request.attempts)
    counts.update("reads of a leader" if read.from_leader else "reads of a standby"
                  for read in history.reads)
    counts.update("device writes" if write.accepted else "refused device writes"
                  for write in history.device_writes)
    counts["large commits"] = sum(
        1 for request in history.requests
        if len(request.updates) > len(LARGE_NOTES) and request.having(Outcome.COMMITTED))
    counts["final copies from an image"] = sum(
        1 not in copy.request_ids for copy in history.final_copies)
    return ", ".join(f"{count} {what}" for what, count in sorted(counts.items()))


def run(arguments, history):
    journal, lease_s = ((WHOLE_JOURNAL, LONG_LEASE_S) if arguments.late_write
                        else (SMALL_JOURNAL, LEASE_S))
    cluster = Cluster(history, journal, lease_s, arguments.planted)
    cluster.start()
    cluster.await_leader()
    clients = Clients(cluster.daemons, history, arguments.seed)
    schedule = Schedule(cluster, clients, arguments.seed, log)
    schedule.await_commit()
    if not arguments.late_write:
        clients.large_wanted.set()
    misled = set()
    for number in range(1, arguments.takeovers + 1):
        log(f"takeover {number}")
        if arguments.late_write:
            misled.add(schedule.takeover_with_late_write())
        else:
            schedule.takeover()
    schedule.await_commit()
    log("the faults are over")
    cluster.wait_for("the large transactions", lambda: not clients.large_wanted.is_set())
    clients.finish()
    for daemon in misled:
        history.reads = [read for read in history.reads if read.daemon != daemon.name]
        checker.check(history)
        if daemon.health().get("role") == "leader":
            raise Violation(f"two leaders: {daemon.name} goes on after writes without the key")
    check_all(cluster, history)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--takeovers", type=int, required=True)
    parser.add_argument("--late-write", action="store_true",
                        help="use no other fault than a late write, and trim nothing")
    parser.add_argument("--planted", action="store_true", help="drop the comparison on the lease")
    parser.add_argument("--evidence", type=pathlib.Path, required=True,
                        help="the folder that gets the logs and the history after a failure")
    arguments = parser.parse_args()
    history = History()
    try:
        run(arguments, history)
        print(f"passed: {summary_of(history)}")
        return 0
    except Exception as error:
        traceback.print_exc(file=sys.stdout)
        shutil.copytree(LOGS, arguments.evidence, dirs_exist_ok=True)
        history.save(arguments.evidence / "history.jsonl")
        print(f"{type(error).__name__}: {error}")
        return 1


if __name__ == "__main__":
    status = main()
    sys.stdout.flush()
    os._exit(status)  # The proxies' threads never end. The servers end with their namespace.
