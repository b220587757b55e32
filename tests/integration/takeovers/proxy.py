"""A gRPC proxy that passes calls on as bytes, and can hold one back as a network would."""

import concurrent.futures
import threading

import grpc

OPTIONS = [("grpc.enable_http_proxy", 0), ("grpc.max_receive_message_length", -1),
           ("grpc.max_metadata_size", 1 << 24), ("grpc.initial_reconnect_backoff_ms", 100),
           ("grpc.max_reconnect_backoff_ms", 200), ("grpc.keepalive_permit_without_calls", 1),
           ("grpc.http2.max_ping_strikes", 0)]
LONGEST_CALL_S = 3600


class Delay:
    """Holds back the next write of one host. It is delivered even if its sender has given up."""

    def __init__(self):
        self._lock = threading.Lock()
        self._host = self._containing = None
        self.caught = threading.Event()
        self._released = threading.Event()
        self.delivered = threading.Event()

    def catch(self, host, containing=b""):
        for event in (self.caught, self._released, self.delivered):
            event.clear()
        with self._lock:
            self._host, self._containing = host, containing

    def release(self):
        with self._lock:
            self._host = None
            if not self.caught.is_set():
                self.delivered.set()
        self._released.set()

    def deliver(self, host, request, send):
        """Calls send(), at once or when the write is released."""
        with self._lock:
            late = host == self._host and self._containing in request
            if late:
                self._host = None
                self.caught.set()
        if not late:
            return send()
        self._released.wait()
        try:
            return send()
        finally:
            self.delivered.set()


def host_of(context):
    return context.peer().split(":")[1]


def metadata_of(context):
    return [item for item in context.invocation_metadata() if item.key != "user-agent"]


def fail_as(error, context):
    context.set_trailing_metadata(error.trailing_metadata() or ())
    context.abort(error.code(), error.details() or "")


class Proxy(grpc.GenericRpcHandler):
    """The calls that `intercepted` names go through intercept(), which a subclass defines."""

    intercepted = ()

    def __init__(self, address, target):
        self.address = address
        self._target = target

    def start(self):
        self._channel = grpc.insecure_channel(self._target, OPTIONS)
        self._server = grpc.server(concurrent.futures.ThreadPoolExecutor(200), [self],
                                   options=OPTIONS)
        self._server.add_insecure_port(self.address)
        self._server.start()

    def stop(self):
        self._server.stop(0).wait()
        self._channel.close()

    def forward(self, method, request, context, timeout_s):
        return self._channel.unary_unary(method)(request, timeout_s, metadata_of(context),
                                                 wait_for_ready=True)

    def service(self, details):
        def unary(request, context):
            try:
                return self.intercept(details.method, request, context)
            except grpc.RpcError as error:
                fail_as(error, context)

        def stream(requests, context):
            call = self._channel.stream_stream(details.method)(
                until_broken(requests), metadata=metadata_of(context), wait_for_ready=True)
            if not context.add_callback(call.cancel):
                call.cancel()
            try:
                yield from call
            except grpc.RpcError as error:
                fail_as(error, context)

        if details.method in self.intercepted:
            return grpc.unary_unary_rpc_method_handler(unary)
        return grpc.stream_stream_rpc_method_handler(stream)


def until_broken(requests):
    try:
        yield from requests
    except grpc.RpcError:
        pass
