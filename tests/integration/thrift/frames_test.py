"""What is no sound call is explained, and harms neither the switch nor its other clients."""

import os
import pathlib
import random
import re
import socket
import struct
import unittest

from client import EXCEPTION, I64, LIST, STRING, STRUCT, encode, header
from switch import SwitchTest, exact, mac, port

COUNT = "standard:bm_mt_get_num_entries"
CONNECTIONS = 256


def field(kind, number):
    return struct.pack("!bh", kind, number)


class Frames(SwitchTest):
    def setUp(self):
        self.start("--", "--enable-swap")

    def send(self, data):
        connection = self.connect()
        connection.socket.sendall(data)
        return connection

    def check_alive(self):
        self.assertEqual(self.connect().call(COUNT, 0, "In.fixed"), 2)

    def peak_kib(self):
        status = pathlib.Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1])

    def test_bad_messages_are_explained(self):
        add = header("standard:bm_mt_add_entry")
        for words, data in [
            ("starts with 0xdeadbeef", b"\xde\xad\xbe\xef"),
            ("starts with 0x82210000", b"\x82\x21\0\0"),
            ("is framed", encode(header(COUNT) + b"\0")),
            ("name claims 2147483647 bytes", b"\x80\1\0\1\x7f\xff\xff\xff"),
            ("name claims 257 bytes", b"\x80\1\0\1\0\0\1\1"),
            ("send a call", header(COUNT, EXCEPTION)),
            ("send at most 1048576", add + field(STRING, 2) + encode(2**31 - 1)),
            ("claims -1 bytes", add + field(STRING, 2) + encode(-1)),
            ("send at most 1048576", add + field(LIST, 3) + bytes([STRUCT]) + encode(1 << 20)),
            ("claims more items", add + field(LIST, 5) + bytes([STRING]) + encode(1 << 26)),
            ("send at most 1048576", add + field(LIST, 5) + bytes([STRING]) + encode(2**31 - 1)),
            ("Negative size", add + field(LIST, 5) + bytes([STRING]) + encode(-1)),
            ("items have Thrift's type 8", add + encode({5: [1]})),
            ("field 1 has Thrift's type 10; send type 8", add + encode({1: I64(0)})),
            ("more than 32 levels", add + field(STRUCT, 50) * 33),
            ("no type 99", add + field(99, 50)),
        ]:
            with self.subTest(words):
                self.failed(words, self.send(data).answer)
                self.logged(words)
        self.check_alive()

    def test_unknown_calls_and_fields_keep_the_connection(self):
        call = self.connection.call
        self.failed("no such call", call, "standard:" + "x" * 247, [{1: "a"}])
        self.failed("no such call", call, "simple_pre:bm_mc_set_lag_membership")
        self.failed("use TMultiplexedProtocol", call, "bm_get_config")
        self.failed(r"\\x1b", call, "\x1b[2J\n")
        self.assertNotIn("\x1b", self.log_path.read_text())
        nested = {}
        for _ in range(31):
            nested = {1: nested}
        self.assertEqual(call(COUNT, 0, "In.fixed", nested, [1.5], "x" * 1_000_000), 2)
        self.assertEqual(self.connection.last, (b"bm_mt_get_num_entries", 7))

    def test_the_header_without_a_version(self):
        message = encode(COUNT) + b"\1" + encode(7) + encode({1: 0, 2: "In.fixed"})
        self.assertEqual(self.send(message).answer(), 2)

    def test_a_browser_is_sent_to_the_web_page(self):
        answer = self.send(b"GET / HTTP/1.1\r\nHost: x\r\n\r\n").stream.read().decode()
        self.assertRegex(answer, f"(?s)^HTTP/1.1 400 .*speaks Thrift.*http://{self.web}")
        self.logged("it sent an HTTP request")

    def test_a_message_that_is_cut_off(self):
        self.send(header(COUNT) + field(STRING, 2) + encode(9) + b"In").close()
        self.logged("its message is cut off")

    def test_claimed_lengths_take_no_memory(self):
        before = self.peak_kib()
        claim = header("standard:bm_load_new_config") + field(STRING, 1) + encode(60 << 20)
        for connection in [self.send(claim) for _ in range(8)]:
            connection.socket.shutdown(socket.SHUT_WR)
            self.assertEqual(connection.stream.read(), b"")
        self.assertLess(self.peak_kib() - before, 50 << 10)

    def test_stalled_clients_stall_neither_others_nor_the_stop(self):
        self.send(header(COUNT)[:9])
        self.send((header("standard:bm_get_config") + b"\0") * 1000).stream.read(1)
        self.check_alive()
        self.stop(self.process)

    def test_connections_past_the_limit_are_closed(self):
        self.bm.get_config_md5()
        others = [self.connect() for _ in range(CONNECTIONS - 1)]
        for connection in others:
            self.assertEqual(connection.call(COUNT, 0, "In.fixed"), 2)
        self.assertEqual(self.connect().stream.read(), b"")
        self.logged("256 are connected")
        others[0].socket.shutdown(socket.SHUT_WR)
        self.assertEqual(others[0].stream.read(), b"")
        self.check_alive()

    def test_damaged_calls(self):
        seed = int(os.environ.get("INTERLOCK_SEED", random.randrange(1 << 32)))
        print("INTERLOCK_SEED", seed)
        dice = random.Random(seed)
        start = header("standard:bm_mt_add_entry")
        body = encode({1: 0, 2: "In.by_dst", 3: exact(mac(1)), 4: "In.forward", 5: port(1), 6: {}})
        for _ in range(300):
            damaged = bytearray(body)
            for _ in range(dice.randint(1, 3)):
                damaged[dice.randrange(len(body))] = dice.choice([0, 1, 8, 11, 12, 13, 15, 255])
            connection = self.send(start + damaged)
            try:
                connection.socket.shutdown(socket.SHUT_WR)
                connection.stream.read()
            except OSError as error:
                self.assertNotIsInstance(error, TimeoutError)
            connection.close()
        self.check_alive()


if __name__ == "__main__":
    unittest.main()
