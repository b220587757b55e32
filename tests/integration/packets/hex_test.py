"""A packet's bytes, in each form that capture tools print."""

import pathlib
import random
import tempfile
import unittest

from tracing import WithSwitch


def rows(frame, size=16):
    return [(i, frame[i:i + size]) for i in range(0, len(frame), size)]


def text_of(row):
    return "".join(chr(byte) if 32 <= byte < 127 else "." for byte in row)


def halves(row):
    return row[:8].hex(" ") + "  " + row[8:].hex(" ")


def forms(frame):
    def dump(line):
        return "".join(line(offset, row) + "\n" for offset, row in rows(frame))

    summary = "12:00:00.000001 IP 10.0.0.1.80 > 10.0.0.2.81: Flags [S], length 0\n"
    return {
        "stream": frame.hex(),
        "colons": frame.hex(":").upper(),
        "lines": "\r\n".join(row.hex(" ") for _, row in rows(frame)),
        "wireshark": dump(lambda i, row: f"{i:04x}   {row.hex(' '):47}   {text_of(row)}"),
        "wireshark without text": dump(lambda i, row: f"{i:04x}   {row.hex(' ')}"),
        "halves": dump(lambda i, row: f"{i:04x}  {halves(row):48}   {text_of(row[:8])} "
                                      + text_of(row[8:])),
        "tshark": "Frame (60 bytes):\n"
                  + dump(lambda i, row: f"{i:04x}  {row.hex(' '):47}   {text_of(row)}"),
        "tcpdump -xx": summary + dump(lambda i, row: f"\t0x{i:04x}:  {row.hex(' ', -2)}"),
        "tcpdump -XX": (
            "listening on eth0, link-type EN10MB (Ethernet)\n" + summary
            + dump(lambda i, row: f"\t0x{i:04x}:  {row.hex(' ', -2):39}  {text_of(row)}")
            + "1 packet captured\n0 packets dropped by kernel\n"),
        "xxd": dump(lambda i, row: f"{i:08x}: {row.hex(' ', -2):39}  {text_of(row)}"),
        "hexdump -C": dump(
            lambda i, row: f"{i:08x}  {halves(row):48}  |{text_of(row)}|") + f"{len(frame):08x}\n",
        "od": dump(lambda i, row: f"{i:06x} {row.hex(' ')}") + f"{len(frame):06x}\n",
        "array": f"/* Frame */\nstatic const unsigned char pkt1[{len(frame)}] = {{\n" + "".join(
            "".join(f"0x{byte:02x}, " for byte in row) + f"/* {text_of(row).replace('/', '.')} */\n"
            for _, row in rows(frame, 8)) + "};\n",
        "escaped": " \\\n".join('"' + "".join(f"\\x{byte:02x}" for byte in row) + '"'
                                for _, row in rows(frame)),
        "python": repr(frame),
    }


class Hex(WithSwitch):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.switch.load("router")

    def read(self, text):
        return bytes.fromhex(self.trace(port=0, packet=text)["in"]["packet"])

    def test_every_form_gives_the_bytes(self):
        rng = random.Random(1)
        # These make a column of text that looks like hex, or like another form.
        for alphabet in range(256), b"ab1", b"ab ", b'{}"\\x0|':
            for size in 1, 2, 8, 9, 14, 15, 16, 17, 18, 24, 31, 32, 60:
                frame = b"\x02" + bytes(rng.choices(alphabet, k=size - 1))
                for name, text in forms(frame).items():
                    with self.subTest(name, text=text):
                        self.assertEqual(self.read(text), frame)

    def test_plain_hex_that_starts_with_zeros_stays_plain(self):
        for text in "0000 0102 0304", "0000  0102", "0000 01 02", "0000:0000:0001", "0000\n0010":
            self.assertEqual(self.read(text).hex(), "".join(filter(str.isalnum, text)))

    def test_refuses_what_is_no_packet(self):
        dumps = forms(bytes(range(60)))
        lines = dumps["wireshark without text"].splitlines(keepends=True)
        for text, cause in {
            "": "empty", " \n": "empty", "0x": "empty", "{}": "empty", "abc": "3 hex digits",
            "a bad packet": '"p" stands after 4 digits',
            lines[0] + lines[2]: "line 2: the offset is 0x0020, but 16 bytes",
            lines[1] + lines[2]: "line 1: the offset is 0x0010, but 0 bytes",
            lines[0] + "0010   10 1": '"1" is no group of hex digits',
            lines[0] + "*\n" + lines[3]: "left out",
            lines[0] + "and so on": "no line of a hex dump",
            " ".join("".join(lines).split()): "lost its line ends",
            dumps["tcpdump -xx"] * 2: "line 7: a second packet",
            dumps["array"] * 2: "a second array",
            dumps["array"].replace("0x05, ", ""): "declared with 60 bytes, but has 59",
            "{0x01, 0x123}": 'item 2 is "0x123"', "{0x01, 0x12": "closing brace",
            '"\\x01\\x2"': "is no byte", '"\\x01': "closing quote",
            forms(b"\x45\0\0\x14" + bytes(16))["tcpdump -xx"]: "starts at its IP header",
            "0000000 0100 0302\n0000004\n": "may be swapped",
            "00" * 65550: "65550 bytes",
        }.items():
            self.assertIn(cause, self.refusal(port=0, packet=text))

    def test_the_client_reads_words_files_and_standard_input(self):
        frame = bytes(range(60))
        told = self.client("1", frame.hex())
        path = pathlib.Path(self.enterContext(tempfile.TemporaryDirectory()), "frame.txt")
        for name in "wireshark", "tcpdump -XX", "array", "escaped":
            text = forms(frame)[name]
            path.write_text(text.replace("\n", "\r\n"), encoding="utf-16")
            self.assertEqual(self.client("1", text), told)
            self.assertEqual(self.client("--port", "1", "-", stdin=text.encode()), told)
            self.assertEqual(self.client("1", "--file", path), told)
        self.assertIn("with xxd", self.client("-", stdin=frame, status=1))
        self.assertIn("colour codes", self.client("-", stdin=b"\x1b[1m00", status=1))
        self.assertIn("is a capture", self.client("-", stdin=b"\xd4\xc3\xb2\xa1" + frame, status=1))
        self.assertIn("standard input: it is empty", self.client("-", status=1))
        self.assertIn("fields", self.client(status=2))


if __name__ == "__main__":
    unittest.main()
