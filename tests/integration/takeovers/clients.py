"""The writers and readers, which record every call.

They find the leader by trying, so a daemon that was paused or cut off gets calls as it wakes.
"""

import concurrent.futures
import itertools
import random
import threading
import time

import intent
import rest
from history import Attempt, Outcome, Read, Request, Violation

WRITERS = 3
PAUSE_S = 0.1  # The mean between two calls of one client.
NEXTHOPS = range(1, 7)  # Few, so that the writers conflict.
ROUTES = range(101, 105)  # Each comes and goes with a member and a next hop of its number.
LARGE_NOTES = range(36)  # Together 2.3 MB, where etcd takes 1.5 MiB in a request.
ABANDONED = "abandoned"
REFUSALS = ("ALREADY_EXISTS", "NOT_FOUND", "ABORTED")


def outcome_of(request, answer):
    """Returns the outcome, the revision and the code."""
    if answer.status is None:
        return (Outcome.UNKNOWN, None, "no answer") if answer.sent else (
            Outcome.NOT_DONE, None, "no connection")
    if answer.status == 200:
        return Outcome.COMMITTED, answer.body["revision"], None
    code = answer.body.get("error", {}).get("code")
    if answer.status in (404, 409) and code in REFUSALS:
        return Outcome.REFUSED, None, code
    if answer.status in (307, 502):
        return Outcome.NOT_DONE, None, str(answer.status)
    if answer.status == 503:
        return Outcome.UNKNOWN, None, code
    raise Violation(f"unexpected answer: {request.id} got {answer.status} {answer.body}")


class Client:
    """For one thread."""

    def __init__(self, name, clients, seed):
        self._name = name
        self._clients = clients
        self._random = random.Random(f"{seed} {name}")
        self._daemon = self._random.choice(clients.daemons)
        self._silent = None  # The last daemon that left it without an answer, which it shuns.
        self._revision = 0  # The latest that it has seen.

    def _timeout_s(self):
        """Some calls give up during a takeover, and others outlast it."""
        return self._random.choices((0.5, 1, 5), (3, 2, 1))[0]

    def _rest(self):
        return not self._clients.stopping.wait(self._random.expovariate(1 / PAUSE_S))

    def send(self, request, timeout_s):
        """Makes one attempt, and says whether the answer was definite."""
        body = intent.transaction_json(request)
        start = time.monotonic()
        answer = rest.call(self._daemon.address, "/v1/transactions", body, timeout_s)
        attempt = Attempt(self._daemon.name, start, time.monotonic(), *outcome_of(request, answer))
        if attempt.outcome == Outcome.COMMITTED:
            self._revision = max(self._revision, attempt.revision)
            if not request.having(Outcome.COMMITTED, Outcome.UNKNOWN):
                self._clients.last_commit[self._daemon] = start
        request.attempts.append(attempt)
        if attempt.outcome in (Outcome.COMMITTED, Outcome.REFUSED):
            return True
        if attempt.code == "no answer":
            self._silent = self._daemon
        others = [daemon for daemon in self._clients.daemons if daemon is not self._daemon]
        weights = [0.1 if daemon is self._silent else 1 for daemon in others]
        self._daemon = self._random.choices(others, weights)[0]
        return False

    def read(self, daemon):
        start = time.monotonic()
        answer = rest.call(daemon.address, "/v1/state", timeout_s=self._timeout_s())
        end = time.monotonic()
        if answer.status == 200:
            self._revision = max(self._revision, answer.body["revision"])
            self._clients.history.reads.append(
                Read(daemon.name, start, end, answer.role == "leader", answer.body["revision"],
                     intent.state_of(answer.body)))

    def _new_request(self, updates, if_revision=None):
        request = Request(f"{self._name}-{next(self._clients.serials)}", updates, if_revision)
        self._clients.history.requests.append(request)
        return request

    def _submit(self, updates, if_revision=None, persist=False):
        request = self._new_request(updates, if_revision)
        while not self.send(request, rest.PATIENCE_S if persist else self._timeout_s()):
            if self._clients.stopping.wait(0.05) or (not persist and self._random.random() < 0.1):
                break
        return request

    def _nexthop(self, op, number):
        return op, f"nexthop {number}", None if op == "delete" else next(self._clients.serials)

    def _some_updates(self):
        """Each transaction changes a row of the device, since no value comes twice."""
        ops = self._random.choices(("upsert", "insert", "modify", "delete"), (9, 1, 1, 1), k=3)
        numbers = self._random.sample(NEXTHOPS, self._random.randint(1, 3))
        updates = [self._nexthop(op, number) for op, number in zip(ops, numbers)]
        if self._random.random() < 0.4:
            op = self._random.choice(("upsert", "insert", "delete"))
            number = self._random.choice(ROUTES)
            updates += [(op, f"route {number}", number), (op, f"member {number}", number),
                        self._nexthop(op, number)]
        return updates

    def write(self):
        sent = []
        while self._rest():
            draw = self._random.random()
            if draw < 0.1 and sent:
                self.send(self._random.choice(sent), self._timeout_s())
            elif draw < 0.25:
                self.read(self._daemon)
                sent.append(self._submit(self._some_updates(), self._revision))
            else:
                sent.append(self._submit(self._some_updates()))

    def write_large(self):
        """Adds large notes when it is asked to, and takes them away again to keep reads cheap."""
        while not self._clients.stopping.wait(0.05):
            if not self._clients.large_wanted.is_set():
                continue
            texts = [intent.note_text(next(self._clients.serials)) for _ in LARGE_NOTES]
            for op in ("upsert", "delete"):
                notes = [(op, f"note {number}", intent.note_value(text))
                         for number, text in zip(LARGE_NOTES, texts)]
                self._submit([*notes, self._nexthop("upsert", NEXTHOPS[0])], persist=True)
            self._clients.large_wanted.clear()

    def write_once(self, daemon):
        self._daemon = daemon
        self.send(self._new_request([self._nexthop("upsert", NEXTHOPS[0])]), timeout_s=0.1)

    def keep_reading(self, daemon):
        while self._rest() and self._rest():
            self.read(daemon)

    def settle(self, request):
        rest.wait_for(f"an answer to {request.id}", lambda: self.send(request, rest.PATIENCE_S))


class Clients:
    def __init__(self, daemons, history, seed):
        self.daemons, self.history = list(daemons), history
        self.serials = itertools.count(1)
        self.stopping, self.large_wanted = threading.Event(), threading.Event()
        self.last_commit = {}  # By daemon, when it was sent the last new request that it committed.
        self._last = Client("last", self, seed)
        pool = concurrent.futures.ThreadPoolExecutor(WRITERS + 1 + len(daemons))
        self._running = [
            *(pool.submit(Client(f"writer{n}", self, seed).write) for n in range(WRITERS)),
            pool.submit(Client("large", self, seed).write_large),
            *(pool.submit(Client(each.name, self, seed).keep_reading, each) for each in daemons)]

    def write_and_abandon(self, daemon):
        """The request's id starts with ABANDONED, and only finish() repeats it."""
        Client(ABANDONED, self, 0).write_once(daemon)

    def committed_since(self, moment, other_than=None):
        """Raises what a client has raised."""
        for client in self._running:
            if client.done():
                client.result()
        return any(start > moment for daemon, start in list(self.last_commit.items())
                   if daemon is not other_than)

    def finish(self):
        """Stops them, and repeats each request that may have been committed unanswered."""
        self.stopping.set()
        for client in self._running:
            client.result()
        for request in self.history.requests:
            if request.having(Outcome.UNKNOWN) and not request.having(Outcome.COMMITTED):
                self._last.settle(request)
