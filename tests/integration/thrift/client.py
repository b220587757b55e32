"""Thrift's binary protocol by field numbers, so that the tests share no schema with the server.

An int is an i32, a dict is a struct, and str and bytes are strings. Strings come back as bytes.
"""

import socket
import struct

PATIENCE_S = 60
NUMBERS = {2: "?", 4: "!d", 6: "!h", 8: "!i", 10: "!q"}
STRING, STRUCT, MAP, LIST = 11, 12, 13, 15
CALL, REPLY, EXCEPTION = 1, 2, 3


class I16(int):
    pass


class I64(int):
    pass


TYPES = {bool: 2, float: 4, I16: 6, int: 8, I64: 10, str: STRING, bytes: STRING, dict: STRUCT,
         list: LIST}


class Refused(Exception):
    """One of bmv2's exceptions, as (code, cause)."""


class Failed(Exception):
    """Thrift's own exception, as (type, message)."""


def encode(value):
    kind = TYPES[type(value)]
    if kind in NUMBERS:
        return struct.pack(NUMBERS[kind], value)
    if kind == STRING:
        data = value.encode() if isinstance(value, str) else value
        return encode(len(data)) + data
    if kind == LIST:
        item = TYPES[type(value[0])] if value else STRUCT
        return struct.pack("!bi", item, len(value)) + b"".join(map(encode, value))
    return b"".join(struct.pack("!bh", TYPES[type(field)], number) + encode(field)
                    for number, field in value.items()) + b"\0"


def header(name, kind=CALL):
    return struct.pack("!HH", 0x8001, kind) + encode(name) + encode(7)


class Connection:
    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), PATIENCE_S)
        self.stream = self.socket.makefile("rb")

    def close(self):
        self.stream.close()
        self.socket.close()

    def _unpack(self, layout):
        return struct.unpack(layout, self.stream.read(struct.calcsize(layout)))

    def _decode(self, kind):
        if kind in NUMBERS:
            return self._unpack(NUMBERS[kind])[0]
        if kind == STRING:
            return self.stream.read(*self._unpack("!i"))
        if kind == LIST:
            item, size = self._unpack("!bi")
            return [self._decode(item) for _ in range(size)]
        if kind == MAP:
            key, item, size = self._unpack("!bbi")
            return {self._decode(key): self._decode(item) for _ in range(size)}
        fields = {}
        while field := self._unpack("b")[0]:
            number, = self._unpack("!h")
            fields[number] = self._decode(field)
        return fields

    def answer(self):
        _, kind = self._unpack("!HH")
        self.last = self._decode(STRING), self._decode(TYPES[int])
        fields = self._decode(STRUCT)
        if kind == EXCEPTION:
            raise Failed(fields[2], fields[1].decode())
        if 1 in fields:
            raise Refused(fields[1][1], fields[1][100].decode())
        return fields.get(0)

    def call(self, name, *arguments):
        self.socket.sendall(header(name) + encode(dict(enumerate(arguments, 1))))
        return self.answer()


class Service:
    """Has a method for each call. `first` goes before its arguments."""

    def __init__(self, connection, prefix, *first):
        self._connection, self._prefix, self._first = connection, prefix, first

    def __getattr__(self, name):
        return lambda *rest: self._connection.call(self._prefix + name, *self._first, *rest)
