"""The real daemon, and a P4Runtime client that shares only the schema with it."""

import json
import os
import pathlib
import queue
import re
import subprocess
import tempfile
import urllib.request

import grpc
from google.protobuf import text_format

from model.schema.p4 import p4info_pb2
from model.schema.p4runtime import p4runtime_pb2 as p4
from model.schema.p4runtime import p4runtime_pb2_grpc, status_pb2

ROOT = pathlib.Path(__file__).resolve().parents[4]
PATIENCE_S = 120  # Only a hang reaches it.


class Daemon:
    """It starts with no program, on free ports of loopback."""

    def __init__(self, *flags):
        self._folder = tempfile.TemporaryDirectory()
        self._flags = flags
        self._start()

    def _start(self):
        self._process = subprocess.Popen(
            [os.environ["INTERLOCK_DAEMON"], "--data", self._folder.name + "/data",
             "--listen", "127.0.0.1:0", "--grpc", "127.0.0.1:0", *self._flags],
            stdout=subprocess.PIPE, text=True)
        with self._process.stdout as output:
            ready = re.fullmatch(r"interlockd ready http=(\S+) grpc=(\S+)\n", output.readline())
        self.http, self.grpc = ready.groups()

    def _kill(self):
        self._process.kill()
        self._process.wait()

    def restart(self):
        self._kill()
        self._start()

    def close(self):
        self._kill()
        self._folder.cleanup()

    def rest(self, path, body=None):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        data = None if body is None else json.dumps(body).encode()
        with opener.open(f"http://{self.http}{path}", data, PATIENCE_S) as answer:
            return json.load(answer)


class Program:
    def __init__(self, folder):
        self.info = text_format.Parse((ROOT / folder / "p4info.txtpb").read_text(),
                                      p4info_pb2.P4Info(), allow_unknown_field=True)
        self.pipeline = (ROOT / folder / "pipeline.json").read_bytes()
        kinds = self.info.tables, self.info.actions, self.info.action_profiles, self.info.digests
        self.ids = {item.preamble.alias: item.preamble.id for kind in kinds for item in kind}

    def config(self, **fields):
        return p4.ForwardingPipelineConfig(
            **{"p4info": self.info, "p4_device_config": self.pipeline, **fields})

    def action(self, name, *values):
        params = [{"param_id": i, "value": value} for i, value in enumerate(values, 1)]
        return {"action_id": self.ids[name], "params": params}

    def entry(self, table, key, **fields):
        match = [{"field_id": 1, "exact": {"value": key}}]
        return p4.Entity(table_entry={"table_id": self.ids[table], "match": match, **fields})


class Client:
    def __init__(self, daemon, device_id, high=0, low=0):
        self._channel = grpc.insecure_channel(daemon.grpc, [("grpc.enable_http_proxy", 0)])
        # This retries a sound connection that gRPC 1.51 fails because errno has changed under it.
        grpc.channel_ready_future(self._channel).result(PATIENCE_S)
        self.stub = p4runtime_pb2_grpc.P4RuntimeStub(self._channel)
        self.ids = {"device_id": device_id, "election_id": {"high": high, "low": low}}
        self._requests = queue.SimpleQueue()
        self._responses = self.stub.StreamChannel(iter(self._requests.get, None), PATIENCE_S)

    def close(self):
        self._requests.put(None)
        self._channel.close()

    def leave(self):
        """Half-closes the stream, and waits for the server to end it."""
        self._requests.put(None)
        return list(self._responses)

    def send(self, **fields):
        self._requests.put(p4.StreamMessageRequest(**fields))

    def receive(self):
        return next(self._responses)

    def arbitrate(self):
        self.send(arbitration=self.ids)
        return self.receive().arbitration

    def set_pipeline(self, config):
        self.stub.SetForwardingPipelineConfig(p4.SetForwardingPipelineConfigRequest(
            action="VERIFY_AND_COMMIT", config=config, **self.ids), PATIENCE_S)

    def get_pipeline(self, response_type):
        return self.stub.GetForwardingPipelineConfig(p4.GetForwardingPipelineConfigRequest(
            device_id=self.ids["device_id"], response_type=response_type), PATIENCE_S)

    def write(self, kind, *entities, **fields):
        updates = [p4.Update(type=kind, entity=entity) for entity in entities]
        self.stub.Write(p4.WriteRequest(updates=updates, **self.ids, **fields), PATIENCE_S)

    def read(self, *filters):
        request = p4.ReadRequest(device_id=self.ids["device_id"], entities=filters)
        return [entity for part in self.stub.Read(request, PATIENCE_S) for entity in part.entities]


def update_codes(failure):
    """The name of each update's code in a failed Write."""
    assert failure.code() == grpc.StatusCode.UNKNOWN, failure
    trailer = dict(failure.trailing_metadata())["grpc-status-details-bin"]
    names = {code.value[0]: code.name for code in grpc.StatusCode}
    codes = []
    for detail in status_pb2.Status.FromString(trailer).details:
        assert detail.type_url == "type.googleapis.com/p4.v1.Error", detail
        codes.append(names[p4.Error.FromString(detail.value).canonical_code])
    return codes
