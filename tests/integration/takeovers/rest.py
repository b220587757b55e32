"""One REST call on a connection of its own, and waiting for a condition."""

import dataclasses
import http.client
import json
import time

PORT = 8559
PATIENCE_S = 120  # Only a hang reaches it.


@dataclasses.dataclass
class Answer:
    status: int = None  # None if no whole answer came.
    body: dict = None
    role: str = None
    sent: bool = True


def call(host, path, body=None, timeout_s=PATIENCE_S):
    connection = http.client.HTTPConnection(host, PORT, timeout_s)
    try:
        connection.connect()
    except OSError:
        return Answer(sent=False)
    try:
        connection.request("GET" if body is None else "POST", path, body)
        response = connection.getresponse()
        content = response.read()
    except (OSError, http.client.HTTPException):
        return Answer()
    finally:
        connection.close()
    role = response.getheader("Interlock-Role")
    return Answer(response.status, json.loads(content or "{}"), role)


def wait_for(what, condition):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {PATIENCE_S} s for {what}")
        time.sleep(0.05)
    return value
