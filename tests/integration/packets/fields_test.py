"""Packets by their fields: names, ways through parsers, what is filled in, and refusals."""

import json
import struct
import unittest
import zlib

from tracing import (WithSwitch, calc, example, extract, fields_of, headers_of, lookahead,
                     operand, pipeline, state, step)


def ones_sum(data):
    """It is 0xffff over bytes that include their correct checksum."""
    return int.from_bytes(data + bytes(len(data) % 2), "big") % 0xffff or 0xffff


def pseudo_header(addresses, protocol, segment):
    return addresses + struct.pack("!HH", protocol, len(segment)) + segment


def bytes_of(packet):
    return bytes.fromhex(packet["packet"])


class Router(WithSwitch):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.switch.load_router()

    def test_fills_the_shortest_packet(self):
        answer = self.trace(fields={"ipv4.dst": "10.9.9.9"})
        self.assertEqual(answer["in"]["port"], 0)
        self.assertEqual(
            answer["in"]["packet"],
            "020000000002" "020000000001" "0800" "4500001400010000" "40fda4d9" "c0000201" "0a090909"
            + "00" * 26)
        self.assertEqual(ones_sum(bytes_of(answer["in"])[14:34]), 0xffff)
        self.assertEqual(answer["out"][0]["fields"]["ipv4.ttl"], "63")
        self.assertEqual(answer["in"]["fields"]["ethernet.type"], "0x0800")
        sent = self.switch.call("POST", "/v1/packets", {"fields": {"ipv4.dst": "10.9.9.9"}})
        self.assertEqual(sent["out"], answer["out"])

    def test_takes_names_and_values_as_typed(self):
        wanted = self.build("ipv4.dst=10.9.9.9")
        for name in "hdr.ipv4.dst", "IPv4.DST", "ipv4.dstAddr", "ip.dst_addr", "ipv4.d", "ipv.dst":
            self.assertEqual(self.build(name + "=10.9.9.9"), wanted, name)
        for value in 0x0a090909, "0x0a090909", "168364297":
            self.assertEqual(self.trace(fields={"ipv4.dst": value})["in"], wanted)
        self.assertEqual(self.build("ttl=3")["fields"]["ipv4.ttl"], "3")
        self.assertEqual(self.build("eth.src=2:0:0:0:0:ab")["fields"]["ethernet.src"],
                         "02:00:00:00:00:ab")
        for name in "port", "ingress_port", "standard_metadata.ingress_port":
            self.assertEqual(self.build(name + "=7")["port"], 7)

    def test_completes_a_header_that_the_parser_takes_in_part(self):
        for words, protocol, size in (("ports.dport=53", 17, 8), ("ports payload=abcdef", 17, 11),
                                      ("ipv4.proto=6 ports.dst=80", 6, 20),
                                      ("ports length=101", 17, 67), ("ports ipv4.len=80", 17, 60)):
            frame = bytes_of(self.build(words))
            self.assertEqual(len(frame), max(60, 34 + size), words)
            self.assertEqual((frame[23], frame[17]), (protocol, 20 + size))
            segment = frame[34:34 + size]
            self.assertEqual(ones_sum(pseudo_header(frame[26:34], protocol, segment)), 0xffff)
            self.assertEqual(segment[5] if protocol == 17 else 4 * (segment[12] >> 4), size)
        self.assertEqual(bytes_of(self.build("ports payload=abcdef"))[42:46].hex(), "abcdef00")

    def test_never_overwrites_a_value(self):
        given = {"ipv4.version": "5", "ipv4.ihl": "0", "ipv4.length": "3", "ipv4.ttl": "0",
                 "ipv4.checksum": "0x0000", "ethernet.dst": "ff:ff:ff:ff:ff:ff"}
        self.assertLessEqual(given.items(), self.trace(fields=given)["in"]["fields"].items())

    def test_a_default_misses_the_cases(self):
        packet = self.build("ipv4.protocol=6 ports=false")
        self.assertEqual(headers_of(packet), ["ethernet", "ipv4"])
        self.assertNotEqual(packet["fields"]["ipv4.offset"], "0")

    def test_refusals_name_the_cause(self):
        for words, cause in {
            "ipv4.ttl=9 ipv4.dst=10.0.0.1 ethernet.ether_type=0x86dd ethernet.src=1":
                "has ipv4 together with ethernet.type=0x86dd; leave one out, or use a value such "
                "as ethernet.type=0x0800",
            "ports.dst=80 ipv4.protocol=1": "ports together with ipv4.protocol=1",
            "ipv4.dts=1": 'header ipv4 has no field "dts"; it has version, ihl',
            "ivp4.dst=1": "the nearest are ipv4.dst",
            "dst=1": "could be any of ethernet.dst, ipv4.dst, ports.dst",
            "udp": 'no header "udp"',
            "ipv4=4": "ipv4 is a header",
            "ipv4.ttl=256": "ipv4.ttl: 256: the value needs 9 bits",
            "ipv4.dst=10.0.0.0/8": "is not a value",
            "ipv4.dst=1 ipv4.dstAddr=2": "both ipv4.dst=0.0.0.1 and ipv4.dst=0.0.0.2",
            "standard_metadata.egress_spec=1": "is metadata",
            "ipv4 length=33": "the headers take 34 bytes",
            "length=65550": "from 1 to 65549",
            "port=512": "from 0 to 511",
            "payload=abc": "payload: it has 3 hex digits",
            "state=strat": "the nearest are start",
        }.items():
            self.assertIn(cause, self.refusal(words))
        self.assertIn("both port=1 and port=2", self.refusal("port=2", port=1))
        self.assertIn("both packet and fields", self.refusal("ipv4", packet="00"))
        self.assertIn("ipv4.ttl in fields", self.refusal(fields={"ipv4.ttl": -1}))
        self.assertIn("more than 512", self.refusal(fields={f"f{i}": 0 for i in range(513)}))
        self.assertEqual(len(bytes_of(self.build("ports length=65549"))), 65549)

    def test_the_program_lists_its_headers(self):
        headers = self.switch.call("GET", "/v1/program")["headers"]
        self.assertEqual([header["name"] for header in headers], ["ethernet", "ipv4", "ports"])
        self.assertEqual(headers[2]["fields"],
                         [{"name": "src", "bits": 16}, {"name": "dst", "bits": 16}])

    def test_the_client_shows_what_changed(self):
        told = self.client("ipv4.dst=10.9.9.9", "ports")
        self.assertRegex(told, r"\nin on port 0, 60 bytes\n  ethernet  dst=02:00:00:00:00:02 ")
        self.assertRegex(told, r"\nout on port \d, 60 bytes\n")
        self.assertRegex(told, r"  ipv4.ttl from 64 to 63\n")
        self.assertNotIn("ipv4.dst from", told)
        self.assertEqual(self.client("5", "ipv4"), self.client("--port", "5", "ipv4"))
        self.assertIn("in on port 5", self.client("ipv4", "port=5"))
        self.assertIn("either fields or hex", self.client("ipv4", "0800", status=1))
        self.assertIn("given twice", self.client("ttl=1", "ttl=2", status=1))

    def test_the_client_traces_with_a_file(self):
        route = {"table": "routes", "match": {"dst": "11.0.0.0/8"}, "member": 2}

        def ports(address, text, *flags):
            told = self.client("--json", "--with", "-", *flags, "ipv4.dst=" + address,
                               stdin=text.encode())
            return [copy["port"] for copy in json.loads(told)["out"]]

        updates = json.dumps({"updates": [{"op": "insert", "entry": route}]})
        self.assertEqual(ports("11.1.1.1", updates), [2])
        self.assertEqual(ports("11.1.1.1", json.dumps({"entries": [route]}), "--merge"), [2])
        self.assertEqual(ports("11.1.1.1", "entries:\n- " + json.dumps(route), "--merge"), [2])
        self.assertEqual(ports("10.1.1.1", '{"entries": []}'), [])
        self.assertNotEqual(ports("10.1.1.1", '{"updates": []}'), [])
        self.assertEqual(self.trace(fields={"ipv4.dst": "11.1.1.1"})["out"], [])
        self.assertIn('no key "mood"', self.client(
            "--with", "-", "ipv4", stdin=b'{"updates": [], "mood": "any"}', status=1))
        self.assertIn("standard input", self.client(
            "--with", "-", "ipv4", stdin=updates.replace(": 2", ": 99").encode(), status=1))


# No name here tells what a header is.
IPV4 = "v:4 hl:4 t:8 l:16 i:16 f:3 o:13 hops:8 p:8 c:16 s:32 d:32"
STACK = pipeline(
    {"to_port": "port:9 pad:7", "macs": "dstAddr:48 srcAddr:48",
     "vlan": "tpid:16 pcp:3 cfi:1 vid:12", "eth_type": "value:16", "four": IPV4, "extra": "data:*",
     "six": "v:4 t:8 f:20 l:16 n:8 hops:8 s:128 d:128", "gram": "s:16 d:16 l:16 c:16",
     "stream": "s:16 d:16 q:32 a:32 o:4 r:4 f:8 w:16 c:16 u:16", "echo": "t:8 k:8 c:16",
     "tunnel": "flags:8 r:24 vni:24 q:8", "inner": "d:48 s:48 t:16", "inner4": IPV4, "m": "next:8"},
    state("start", [], ["standard_metadata.ingress_port"], [(255, "cpu")], "macs"),
    state("cpu", [extract("to_port")], default="macs"),
    state("macs", [extract("macs")], default="tags"),
    state("tags", [], [lookahead(0, 16)], [(0x88a8, "vlan"), (0x8100, "vlan")], "eth_type"),
    state("vlan", [extract("vlan", kind="stack")], default="tags"),
    state("eth_type", [extract("eth_type")],
          ["eth_type.value"], [(0x86dd, "six"), (0x0800, "four")]),
    state("four", [extract("four"), step("verify", calc("four.v", "==", 4), 2),
                   extract("extra", calc(calc(calc("four.hl", "-", 5), "&", 0xffff), "*", 32)),
                   step("set", "m.next", "four.p")], default="next"),
    state("six", [extract("six"), step("set", "m.next", "six.n")], default="next"),
    state("next", [], ["m.next"], [(6, "stream"), (17, "gram"), (1, "echo"), (58, "echo")]),
    state("stream", [extract("stream")]), state("echo", [extract("echo")]),
    state("gram", [extract("gram")], ["gram.d"], [(4789, "tunnel")]),
    state("tunnel", [extract("tunnel"), extract("inner"), extract("inner4")]),
    stacks={"vlan": 3})


class Protocols(WithSwitch):
    def setUp(self):
        self.load(STACK)

    def test_prefers_the_ordinary_way(self):
        packet = self.build("gram")
        self.assertEqual([name for name in headers_of(packet) if name != "extra"],
                         ["macs", "eth_type", "four", "gram"])
        self.assertEqual((packet["port"], packet["fields"]["four.hops"]), (0, "64"))

    def test_a_header_can_decide_the_port(self):
        self.assertEqual(self.build("to_port.port=3")["port"], 255)
        self.assertEqual(headers_of(self.build("", port=255))[0], "to_port")
        self.assertIn("such as port=255", self.refusal("to_port", port=1))

    def test_stacks(self):
        fields = self.build("vlan[1].vid=7 vlan.vlan_id=5 four")["fields"]
        self.assertEqual([fields.get(f"vlan[{i}].vid") for i in range(3)], ["5", "7", None])
        self.assertEqual(fields["vlan[0].tpid"], "0x8100")
        self.assertIn("the nearest are vlan[0].vid", self.refusal("vlan[3].vid=1"))

    def test_the_ether_type_may_be_a_header_of_its_own(self):
        self.assertIn("six", headers_of(self.build("macs.etherType=0x86dd")))

    def test_options_set_the_header_length(self):
        packet = self.build("extra.data=0x0101010101010100 stream")
        frame = bytes_of(packet)
        self.assertEqual((packet["fields"]["four.hl"], packet["fields"]["four.l"]), ("7", "48"))
        self.assertEqual(ones_sum(frame[14:42]), 0xffff)
        self.assertEqual(ones_sum(pseudo_header(frame[26:34], 6, frame[42:])), 0xffff)
        self.assertEqual(self.build("four.hl=6")["fields"]["extra.data"], "0x00000000")
        self.assertIn("extra.data=0x01", self.refusal("extra.data=0x01"))

    def test_a_given_value_may_fail_a_verify(self):
        self.assertEqual(headers_of(self.build("four.v=5"))[-1], "four")
        self.assertIn("four.v=5 together with gram", self.refusal("four.v=5 gram"))

    def test_checksums_of_ipv6_and_icmp(self):
        for words, protocol in ("stream", 6), ("gram", 17), ("echo six.n=58", 58):
            packet = self.build(f"six.d=2001:db8::99 {words} payload=010203")
            frame = bytes_of(packet)
            self.assertEqual(packet["fields"]["six.d"], "2001:db8::99")
            self.assertEqual(int(packet["fields"]["six.l"]), len(frame) - 54)
            self.assertEqual(ones_sum(pseudo_header(frame[22:54], protocol, frame[54:])), 0xffff)
        frame = bytes_of(self.build("echo"))
        self.assertEqual((frame[23], frame[34], ones_sum(frame[34:42])), (1, 8, 0xffff))

    def test_a_tunnel_is_filled_from_the_inside(self):
        frame = bytes_of(self.build("inner4.d=10.0.0.1 inner4.p=17"))
        self.assertEqual((len(frame), frame[42], frame[62:64].hex()), (92, 8, "0800"))
        for ip in 14, 64:
            self.assertEqual(frame[ip + 3], len(frame) - ip)
            self.assertEqual(ones_sum(frame[ip:ip + 20]), 0xffff)
            self.assertEqual(
                ones_sum(pseudo_header(frame[ip + 12:ip + 20], 17, frame[ip + 20:])), 0xffff)


class Parsers(WithSwitch):
    def test_unions_varbits_and_advance(self):
        self.load(example("parsing"))
        self.assertEqual(headers_of(self.build("item.wide.value=5")), ["ethernet", "item.wide"])
        self.assertEqual(self.build("items[1].wide.tag=9")["fields"]["items[1].wide.tag"], "9")
        self.assertEqual(self.build("options.data=0xabcdef")["fields"]["length.bytes"], "3")
        self.assertEqual(len(bytes_of(self.build("length length.bytes=1 length=99"))), 99)
        packet = self.build("ethernet.kind=0x96 ethernet.edit=2 labels[1].value=77")
        self.assertEqual(packet["fields"]["labels[1].value"], "77")
        self.assertIn("item.narrow together with item.wide", self.refusal("item.narrow item.wide"))
        self.assertIn("never extracts report", self.refusal("report.valid=1"))

    def test_a_payload_must_not_pass_for_a_header(self):
        self.load(pipeline(
            {"head": "x:8", "more": "magic:8"},
            state("start", [extract("head")], [lookahead(0, 8)], [(0x45, "more")]),
            state("more", [extract("more")])))
        self.assertEqual(self.build("payload=44")["packet"], "0044")
        self.assertEqual(self.build("more payload=45")["packet"], "004545")
        self.assertIn("would take it for a header", self.refusal("payload=45"))

    def test_the_length_can_decide_the_way(self):
        self.load(pipeline(
            {"head": "x:8"},
            state("start", [], ["standard_metadata.packet_length"], [(0x100, 0xf00, "long")]),
            state("long", [extract("head")])))
        self.assertEqual(len(bytes_of(self.build("head"))), 256)
        self.assertIn("head together with length=255", self.refusal("head length=255"))

    def test_a_loop_that_counts(self):
        self.load(pipeline(
            {"count": "n:8", "word": "w:16", "last": "x:8", "m": "left:8"},
            state("start", [extract("count"), step("set", "m.left", "count.n")], default="loop"),
            state("loop", [], ["m.left"], [(0, "last")], "word"),
            state("word", [extract("word"), step("set", "m.left", calc("m.left", "-", 1))],
                  default="loop"),
            state("last", [extract("last")])))
        self.assertEqual(self.build("count.n=9 last.x=7")["packet"], "09" + "0000" * 9 + "07")
        self.assertEqual(self.build("word.w=2")["packet"], "01000200")

    def test_wide_fields_that_must_be_equal(self):
        self.load(pipeline(
            {"pair": "a:64 b:64", "same": "x:8", "m": "equal:8"},
            state("start", [extract("pair"), step("set", "m.equal", calc(
                None, "b2d", calc("pair.a", "==", "pair.b")))], ["m.equal"], [(1, "same")]),
            state("same", [extract("same")])))
        self.assertIn("same", headers_of(self.build("same")))
        self.assertEqual(self.build("same pair.a=5")["fields"]["pair.b"], "0x0000000000000005")

    def test_value_sets_are_those_of_the_intent(self):
        self.load(pipeline(
            {"head": "a:4 b:12", "rare": "x:8"},
            state("start", [extract("head")], ["head.a", "head.b"], [("kinds", "rare")]),
            state("rare", [extract("rare")]),
            parse_vsets=[{"name": "kinds", "id": 0, "compressed_bitwidth": 16, "max_size": 4}]))
        self.assertIn("the empty value set kinds", self.refusal("rare"))

        def members(*values):
            return [{"op": "modify", "value_set": {"name": "kinds", "values": values}}]

        self.assertEqual(self.build("rare", updates=members(0x1234))["packet"], "123400")
        self.switch.transact(*members(0, 0x5001))
        self.assertEqual(self.build("rare head.a=5")["packet"], "500100")
        self.assertEqual(headers_of(self.build("head.a=0 rare=false")), ["head"])
        self.switch.transact(*members())

    def test_a_checksum_that_the_program_verifies(self):
        inputs = [operand("body.data"), operand("m.salt"), {"type": "payload"}]
        self.load(pipeline(
            {"body": "data:16 crc:32", "m": "salt:8"},
            state("start", [extract("body"), step("set", "m.salt", calc("body.data", "+", 1))]),
            calculations=[{"name": "sum", "id": 0, "algo": "crc32", "input": inputs}],
            checksums=[{"name": "sum", "id": 0, "target": ["body", "crc"], "type": "generic",
                        "calculation": "sum", "verify": True, "update": False}]))
        answer = self.trace(fields=fields_of("body.data=0x1234 payload=ff"))
        self.assertEqual(int(answer["in"]["fields"]["body.crc"], 16),
                         zlib.crc32(b"\x12\x34\x35\xff"))
        self.assertNotIn("checksum_error", " ".join(answer["story"]))
        self.assertIn("checksum_error", " ".join(self.trace(fields={"body.crc": 1})["story"]))

    def test_a_huge_parser_still_takes_bytes(self):
        self.load(pipeline({"wide": " ".join(f"f{i}:1" for i in range(400))},
                           state("start"), stacks={"wide": 251}))
        self.assertIn("more than 100000 parts", self.refusal("wide"))
        self.assertEqual(self.trace(port=0, packet="ab")["out"][0]["packet"], "ab")

    def test_the_search_is_bounded(self):
        """There are 2 to the 40 ways, and each fails only at its end."""
        states = [state("start", default="s0")]
        for i in range(40):
            states += [state(f"s{i}", [extract("bit")], ["bit.x"], [(1, f"t{i}")], f"s{i + 1}"),
                       state(f"t{i}", default=f"s{i + 1}")]
        self.load(pipeline({"bit": "x:8", "end": "x:8", "m": "zero:8"}, *states,
                           state("s40", [], ["m.zero"], [(1, "end")]),
                           state("end", [extract("end")])))
        self.assertEqual(len(bytes_of(self.build("bit"))), 40)
        self.assertIn("passed 1000000 steps", self.refusal("end"))


if __name__ == "__main__":
    unittest.main()
