"""Stands before the P4Runtime device, and records who wrote to it, and with what result."""

import threading
import time

import grpc

from history import DeviceWrite
from model.schema.p4runtime import p4runtime_pb2 as p4
from proxy import LONGEST_CALL_S, Proxy, host_of


class DeviceProxy(Proxy):
    intercepted = {
        "/p4.v1.P4Runtime/Write": p4.WriteRequest,
        "/p4.v1.P4Runtime/SetForwardingPipelineConfig": p4.SetForwardingPipelineConfigRequest,
    }

    def __init__(self, address, target, delay, writes):
        super().__init__(address, target)
        self._delay = delay
        self._writes = writes
        self._one_at_a_time = threading.Lock()  # So the record has the device's own order.

    def intercept(self, method, request, context):
        election_id = self.intercepted[method].FromString(request).election_id
        sender = host_of(context)

        def send():
            with self._one_at_a_time:
                write = DeviceWrite(time.monotonic(), sender, election_id.high, election_id.low)
                self._writes.append(write)
                try:
                    return self.forward(method, request, context, LONGEST_CALL_S)
                except grpc.RpcError as error:
                    write.result = error.code().name
                    raise

        return self._delay.deliver(sender, request, send)
