"""What a run records. Times are seconds on the test's monotonic clock.

The intent is a map from keys to values. Revision 0 is the empty map, and each committed request
makes the next revision.
"""

import dataclasses
import enum
import json


class Violation(Exception):
    """The cluster broke a promise."""


class Outcome(enum.StrEnum):
    COMMITTED = "committed"
    REFUSED = "refused"  # The state did not allow it. That says something about the state.
    NOT_DONE = "not done"  # It was not sent, or the daemon said that it did nothing.
    UNKNOWN = "unknown"  # It may have been committed, or may be at any later time.


@dataclasses.dataclass
class Attempt:
    daemon: str
    start: float
    end: float
    outcome: Outcome
    revision: int = None  # If it was committed.
    code: str = None  # The error's code, or what became of the connection.


@dataclasses.dataclass
class Request:
    """A transaction, and each time that it was sent under its id."""
    id: str
    updates: list  # Each is (op, key, value), and no key repeats.
    if_revision: int = None
    attempts: list = dataclasses.field(default_factory=list)

    def having(self, *outcomes):
        return [attempt for attempt in self.attempts if attempt.outcome in outcomes]


@dataclasses.dataclass
class Read:
    daemon: str
    start: float
    end: float
    from_leader: bool
    revision: int
    state: dict


@dataclasses.dataclass
class DeviceWrite:
    """A Write or a new config. They are listed in the order in which the device took them."""
    time: float  # When it was handed to the device.
    sender: str
    term: int  # The high half of the election id.
    election_low: int = 0
    result: str = "OK"

    @property
    def accepted(self):
        """UNKNOWN means that the device took the sender for its primary, and refused an update."""
        return self.result in ("OK", "UNKNOWN")


@dataclasses.dataclass
class Waking:
    """A leader was let go on, after another had written to the device."""
    time: float
    daemon: str
    term: int


@dataclasses.dataclass
class FinalCopy:
    """What a daemon holds once all is quiet."""
    daemon: str
    revision: int
    state: dict
    request_ids: dict  # By revision, for the events that it still has.


@dataclasses.dataclass
class History:
    """Any thread may append to the lists."""
    requests: list = dataclasses.field(default_factory=list)
    reads: list = dataclasses.field(default_factory=list)
    device_writes: list = dataclasses.field(default_factory=list)
    wakings: list = dataclasses.field(default_factory=list)
    final_copies: list = dataclasses.field(default_factory=list)

    def save(self, path):
        """Writes a line of JSON for each record."""
        with open(path, "w") as file:
            for kind, records in vars(self).items():
                for record in list(records):
                    print(json.dumps({"kind": kind, **dataclasses.asdict(record)}), file=file)
