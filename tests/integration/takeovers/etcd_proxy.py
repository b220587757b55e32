"""Stands before one member of etcd. It can plant a bug: no comparison on the lease."""

from proxy import LONGEST_CALL_S, Proxy, host_of

LEADER_KEY_END = b"/live/leader"
TXN_COMPARE, COMPARE_KEY, COMPARE_CREATE_REVISION = 1, 3, 5


def varint_at(data, position):
    value = shift = 0
    while True:
        value |= (data[position] & 0x7f) << shift
        position, shift = position + 1, shift + 7
        if data[position - 1] < 0x80:
            return value, position


def fields_of(message):
    """The number, value and whole encoding of each field. These messages have no fixed widths."""
    position = 0
    while position < len(message):
        start = position
        tag, position = varint_at(message, position)
        value, position = varint_at(message, position)
        if tag & 7 == 2:
            value, position = message[position:position + value], position + value
        yield tag >> 3, value, message[start:position]


def compares_lease(number, value):
    """A campaign compares the same key, but with a create revision of 0."""
    if number != TXN_COMPARE:
        return False
    compare = {field: content for field, content, _ in fields_of(value)}
    return (compare.get(COMPARE_KEY, b"").endswith(LEADER_KEY_END)
            and compare.get(COMPARE_CREATE_REVISION, 0) != 0)


class EtcdProxy(Proxy):
    intercepted = ("/etcdserverpb.KV/Txn",)

    def __init__(self, address, target, delay, planted):
        super().__init__(address, target)
        self._delay = delay
        self._planted = planted

    def intercept(self, method, request, context):
        unguarded = b"".join(encoding for number, value, encoding in fields_of(request)
                             if not compares_lease(number, value))
        timeout_s = min(context.time_remaining(), LONGEST_CALL_S)

        def send():
            return self.forward(method, unguarded if self._planted else request, context, timeout_s)

        if unguarded == request:
            return send()
        return self._delay.deliver(host_of(context), request, send)
