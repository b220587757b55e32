"""The faults, and the seeded schedule that makes each takeover out of them.

A fault is a context manager that lasts while the fault does. The seed fixes the schedule, but not
the timing, nor which daemon wins an election.
"""

import contextlib
import random
import signal
import time

from clients import ABANDONED
from history import Waking
from servers import LEASE_S


@contextlib.contextmanager
def stopped(server, number=signal.SIGKILL, wipe=False):
    server.stop(number)
    if wipe:
        server.wipe()
    yield
    server.start()


@contextlib.contextmanager
def paused(server):
    server.pause(True)
    yield
    server.pause(False)


class Faults:
    """Each method is a fault of the daemon or member that it is given."""

    def __init__(self, cluster, choices):
        self._cluster = cluster
        self._choices = choices

    def _restarted(self, daemon, **how):
        # A daemon without the proxies meets etcd's own transport, but its writes cannot be delayed.
        daemon.proxied = self._choices.random() < 0.6
        return stopped(daemon, **how)

    def kill(self, daemon):
        return self._restarted(daemon)

    def terminate(self, daemon):
        return self._restarted(daemon, number=signal.SIGTERM)

    def wipe(self, daemon):
        return self._restarted(daemon, wipe=True)

    def pause(self, server):
        return paused(server)

    def cut_from_etcd(self, daemon):
        return self._cluster.network.partition(daemon.address, self._cluster.etcd_addresses())

    def cut_from_device(self, daemon):
        return self._cluster.network.partition(daemon.address, [self._cluster.device.proxy_address])

    @contextlib.contextmanager
    def cut_from_both(self, daemon):
        with self.cut_from_device(daemon), self.cut_from_etcd(daemon):
            yield

    @contextlib.contextmanager
    def _pause_with_write_under_way(self, daemon, delay):
        delay.catch(daemon.address)
        self._cluster.wait_for("a write to hold back", lambda: (
            delay.caught.wait(0.5) or daemon.health().get("role") != "leader"))
        with paused(daemon):
            yield
            delay.release()
            delay.delivered.wait(5 * LEASE_S)  # Its member of etcd may be away.

    def late_etcd_write(self, daemon):
        if not daemon.proxied:
            return paused(daemon)
        return self._pause_with_write_under_way(daemon, self._cluster.etcd_delay)

    def late_device_write(self, daemon):
        return self._pause_with_write_under_way(daemon, self._cluster.device_delay)

    def kill_member(self, member):
        return stopped(member)

    def isolate_member(self, member):
        peers = [other.address for other in self._cluster.members if other is not member]
        return self._cluster.network.partition(member.address, peers)


# These end the leader's term. After the first kind, it goes on without a restart.
SURVIVED = ("late_etcd_write", "late_device_write", "pause", "cut_from_etcd", "cut_from_both")
OF_LEADER = (*SURVIVED, "kill", "terminate", "wipe")
OF_STANDBY = ("kill", "wipe", "pause", "cut_from_etcd", "cut_from_device")
OF_MEMBER = ("kill_member", "isolate_member", "pause")


class Schedule:
    def __init__(self, cluster, clients, seed, log):
        self._cluster, self._clients, self._log = cluster, clients, log
        self._random = random.Random(seed)
        self._faults = Faults(cluster, random.Random(f"{seed} restarts"))
        self._deck = []

    def _begin(self, stack, fault, server):
        self._log(f"{fault} {server.name}")
        stack.enter_context(getattr(self._faults, fault)(server))

    def _linger(self, most_s):
        time.sleep(self._random.uniform(0, most_s))

    def await_commit(self, other_than=None):
        now = time.monotonic()
        self._cluster.wait_for("a commit", lambda: self._clients.committed_since(now, other_than))

    def _outage(self):
        """Takes away etcd's quorum or the leader's device for a time, with no leader to follow."""
        with contextlib.ExitStack() as stack:
            if self._random.random() < 0.5:
                self._begin(stack, "cut_from_device", self._cluster.await_leader()[0])
            else:
                count = self._random.randint(2, 3)
                for member in self._random.sample(self._cluster.members, count):
                    self._begin(stack, self._random.choice(OF_MEMBER), member)
            self._linger(3 * LEASE_S)
        self._log("the outage ends")

    def takeover_with_late_write(self):
        """A leader wakes with an event on its way, and by its own clock its lease still lasts.

        So only etcd's comparison stops it. Its reads cannot be a leader's meanwhile.
        """
        delay = self._cluster.etcd_delay

        def leader_with_held_event():
            leader, _ = self._cluster.await_leader()
            delay.catch(leader.address, containing=ABANDONED.encode())
            self._clients.write_and_abandon(leader)
            return leader if delay.caught.wait(5 * LEASE_S) else None

        leader = self._cluster.wait_for("an event to hold back", leader_with_held_event)
        self._log(f"pause {leader.name}, with an event on its way")
        with paused(leader):
            self._cluster.depose()
            self.await_commit(other_than=leader)
            delay.release()
            self._cluster.wait_for("the late write", delay.delivered.is_set)
        self._clients.write_and_abandon(leader)
        return leader

    def takeover(self):
        """Deposes the leader. One standby and two members of etcd stay sound meanwhile."""
        draw = self._random.random
        if not self._deck:  # Every kind of fault comes once before any comes twice.
            self._deck = self._random.sample(OF_LEADER, len(OF_LEADER))
        fault = self._deck.pop()
        if draw() < 0.12:
            self._outage()
        if draw() < 0.8:  # Otherwise the new leader may still be busy with its own takeover.
            self.await_commit()
        if draw() < 0.12:
            self._clients.large_wanted.set()
        self._linger(0.5)
        leader, term = self._cluster.await_leader()
        standby = self._random.choice([one for one in self._cluster.daemons if one is not leader])
        with contextlib.ExitStack() as until_commit:
            if draw() < 0.4:
                self._begin(until_commit, self._random.choice(OF_MEMBER),
                            self._random.choice(self._cluster.members))
                self._linger(0.5)
            self._begin(until_commit, fault, leader)
            with contextlib.ExitStack() as until_election:
                if draw() < 0.4:
                    self._linger(LEASE_S)
                    self._begin(until_election, self._random.choice(OF_STANDBY), standby)
                successor, new_term = self._cluster.await_leader(other_than=leader)
                self._log(f"{successor.name} leads in term {new_term}")
            if draw() < 0.75:
                self.await_commit(other_than=leader)
                if fault in SURVIVED:
                    waking = Waking(time.monotonic(), leader.name, term)
                    self._clients.history.wakings.append(waking)
