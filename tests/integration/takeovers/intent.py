"""The router example's intent as the checker's map from keys to values.

| Key       | Value                                                    |
| nexthop N | The destination address that it writes, as a number      |
| member N  | Its next hop                                             |
| route N   | Its member. Its prefix is 10.0.N.0/24.                   |
| note N    | The number with which its text starts, and its checksum  |
"""

import base64
import functools
import json
import random
import zlib

import grpc

from model.schema.p4runtime import p4runtime_pb2 as p4
from model.schema.p4runtime import p4runtime_pb2_grpc
from proxy import OPTIONS
from rest import PATIENCE_S


@functools.lru_cache(64)
def note_text(serial):
    """Nearly the longest that a note may be, and too random to be compressed much."""
    return f"{serial} " + base64.b64encode(random.Random(serial).randbytes(48000)).decode()


def note_value(text):
    return int(text.split()[0]), zlib.crc32(text.encode())


def update_json(op, key, value):
    kind, number = key.split()
    number = int(number)
    if kind == "nexthop":
        name, identity = "entry", {"table": "nexthops", "match": {"id": number}}
        content = {"action": "forward", "params": {"port": 1, "src": 1, "dst": value}}
    elif kind == "member":
        name, identity = "member", {"profile": "ecmp", "id": number}
        content = {"action": "set_nexthop", "params": {"nexthop": value}}
    elif kind == "route":
        name, identity = "entry", {"table": "routes", "match": {"dst": f"10.0.{number}.0/24"}}
        content = {"member": value}
    else:
        name, identity = "note", {"name": str(number)}
        content = value and {"text": note_text(value[0])}
    return {"op": op, name: identity if op == "delete" else identity | content}


def transaction_json(request):
    body = {"request_id": request.id, "updates": [update_json(*each) for each in request.updates]}
    if request.if_revision is not None:
        body["if_revision"] = request.if_revision
    return json.dumps(body)


def state_of(document):
    """Reads the answer of GET /v1/state."""
    state = {f"note {note['name']}": note_value(note["text"]) for note in document["notes"]}
    for member in document["members"]:
        state[f"member {member['id']}"] = int(member["params"]["nexthop"], 16)
    for entry in document["entries"]:
        if "member" in entry:
            prefix = int(entry["match"]["dst"].split("/")[0], 16)
            state[f"route {prefix >> 8 & 0xff}"] = entry["member"]
        else:
            state[f"nexthop {int(entry['match']['id'], 16)}"] = int(entry["params"]["dst"], 16)
    return state


def state_on_device(address):
    """Reads the device itself. Its ids of members are the daemons' choice.

    Each member here has the next hop of its own number, so that gives the intent's id.
    """
    filters = [p4.Entity(table_entry={}), p4.Entity(action_profile_member={})]
    with grpc.insecure_channel(address, OPTIONS) as channel:
        parts = p4runtime_pb2_grpc.P4RuntimeStub(channel).Read(
            p4.ReadRequest(entities=filters), PATIENCE_S, wait_for_ready=True)
        entities = [entity for part in parts for entity in part.entities]
    members = {member.member_id: int.from_bytes(member.action.params[0].value)
               for entity in entities if (member := entity.action_profile_member).member_id}
    state = {f"member {nexthop}": nexthop for nexthop in members.values()}
    if len(state) != len(members):
        state["spare members"] = len(members) - len(state)
    for entry in (entity.table_entry for entity in entities if entity.HasField("table_entry")):
        if entry.match[0].HasField("lpm"):
            prefix = int.from_bytes(entry.match[0].lpm.value)
            state[f"route {prefix >> 8 & 0xff}"] = members[entry.action.action_profile_member_id]
        else:
            params = {param.param_id: param.value for param in entry.action.action.params}
            nexthop = int.from_bytes(entry.match[0].exact.value)
            state[f"nexthop {nexthop}"] = int.from_bytes(params[3])
    return state


def without_notes(state):
    return {key: value for key, value in state.items() if not key.startswith("note")}
