"""Each flag of simple_switch and simple_switch_grpc, their store, and the habits of bmv2."""

import os
import pathlib
import signal
import socket
import struct
import subprocess
import urllib.error

import grpc

from model.schema.p4runtime import p4runtime_pb2 as p4
from model.schema.p4runtime import p4runtime_pb2_grpc
from switch import TO_PORT_1, SwitchTest, ip, main, wait_for
from wire import PATIENCE_S, ROOT, Client, Program

PUNT = Program("tests/integration/p4runtime/punt")
PUNT_JSON = str(ROOT / "tests/integration/p4runtime/punt/pipeline.json")
OK, ALREADY_EXISTS = 0, 6
ETHER_TYPE = 0x88b5
FRAME = bytes.fromhex(f"020000000002020000000001{ETHER_TYPE:x}") + bytes(range(86))


def entry(op, key):
    target = {} if op == "delete" else {"action": "set_x", "params": {"x": 1}}
    return {"op": op, "entry": {"table": "t2", "match": {"l2ptr": key}, **target}}


def frames_in(path):
    data, frames = path.read_bytes()[24:], []
    while len(data) >= 16:
        size = struct.unpack_from("=I", data, 8)[0]
        frames.append(data[16:16 + size])
        data = data[16 + size:]
    return frames


class CommandLine(SwitchTest):
    def test_help_and_versions(self):
        for name in "simple_switch", "simple_switch_grpc":
            for flag, text in [("-h", "--thrift-port"), ("--help", "--grpc-server-addr"),
                               ("-v", f"{name} (Interlock) "), ("--version", "(Interlock)"),
                               ("--json-version", "2.24\n")]:
                ended = self.run_to_end(flag, name=name)
                self.assertEqual((ended.returncode, ended.stderr), (0, ""))
                self.assertIn(text, ended.stdout)

    def test_flags_in_any_form_and_place(self):
        for flags in [("--thrift-port", "9091", TO_PORT_1), (TO_PORT_1, "--thrift-port=9091"),
                      (TO_PORT_1, "--", "--thrift-port", "09091"), ("--thrift-p=9091", TO_PORT_1),
                      ("--pcap", "--thrift-port", "9091", "--", TO_PORT_1)]:
            with self.subTest(flags=flags):
                switch = self.start(*flags)
                self.assertEqual((switch.thrift, switch.errors()), ("127.0.0.1:9091", ""))
                self.assertIn(b"set_l2ptr", switch.get("/v1/program"))
                switch.close()

    def test_a_flag_without_effect_says_so_in_one_line(self):
        idle = [("--nanolog", "ipc:///none"), ("--debugger",), ("--debugger-addr", "ipc:///none"),
                ("--log-flush",), ("--load-modules", "a.so"), ("--max-port-count", "9"),
                ("--max-mc-groups", "9"), ("--max-l1-entries", "9"), ("--max-l2-entries", "9"),
                ("--log-file-max-size", "9"), ("--log-file-max-files", "9"),
                ("--log-level", "info"), ("--dump-packet-data", "9"), ("--cpu-port", "9"),
                ("--grpc-server-addr", "127.0.0.1:9"), ("--grpc-server-ssl",), (TO_PORT_1,)]
        switch = self.start("--no-p4", *[word for flag in idle for word in flag])
        lines = switch.errors().splitlines()
        named = [line.partition(" has no effect here: ")[0] for line in lines]
        self.assertCountEqual(named, [f"simple_switch: {flag[0]}" for flag in idle])
        self.assertIsNone(switch.grpc)

    def test_bad_flags(self):
        self.assert_refused([], "give its JSON file, or --no-p4")
        self.assert_refused(["--pcap", TO_PORT_1], "write --pcap=.")
        self.assert_refused(["none.json"], "cannot read none.json")
        (self.folder / "cut.json").write_text('{"header_types": [')
        self.assert_refused(["cut.json"], "cut.json")
        self.assert_refused([TO_PORT_1, "second.json"], "second.json")
        for flags, words in [
                ("--thrift-prot 1", "did you mean thrift-port?"),
                ("--log", "several flags begin so"),
                ("--\x1b[2J", "there is no such flag"),
                ("-x", "-x"),
                ("--thrift-port", "--thrift-port"),
                ("--thrift-port 1 --thrift-port 2", "--thrift-port"),
                ("--thrift-port 65536", "from 0 to 65535"),
                ("--thrift-host 192.0.2.1", "port 9090 of 192.0.2.1"),
                ("--device-id=-1", "--device-id"),
                ("--device-id 0x1", "--device-id"),
                ("-i eth0", "write it like 1@eth0"),
                ("-i 512@lo", "a port from 0 to 511"),
                ("-i 1@absent0", "absent0"),
                ("--pcap absent", '"absent" is no folder'),
                ("--use-files soon", "--use-files"),
                ("--drop-port 512", "from 0 to 511"),
                ("--cpu-port 0", "from 1 to 511"),
                ("--cpu-port 511", "511 is the drop port"),
                ("--priority-queues 0", "from 1 to 32"),
                ("--priority-queues 33", "from 1 to 32"),
                ("--packet-threads 0", "--packet-threads"),
                ("-L loud", '"loud" is no level'),
                ("--log-console --log-file a", "excludes"),
                ("--log-file absent/log", "absent/log.txt"),
                ("--log-file a --log-file-max-size 0", "--log-file-max-size"),
                ("--enable-swap --disable-swap", "excludes"),
                ("--grpc-server-addr 9559", "is not HOST:PORT"),
                ("--web-addr here", "is not HOST:PORT"),
                ("--grpc-server-ssl", "add --grpc-server-cert and --grpc-server-key"),
                ("--grpc-server-cert absent.pem", "absent.pem"),
                ("--packet-in ipc:///none", "--packet-in: it is not supported"),
                ("--dp-grpc-server-addr 127.0.0.1:9", "--dp-grpc-server-addr: it is not supported"),
                ("--restore-state a", "use --data")]:
            self.assert_refused(["--no-p4", *flags.split()], words)
        self.assertNotIn("\x1b", self.run_to_end("--\x1b[2J").stderr)

    def test_nobody_need_read_its_warnings(self):
        switch = self.start("--no-p4", errors=subprocess.PIPE)
        for _ in range(1000):
            switch.call_thrift("standard:bm_mt_get_num_entries", 0, b"absent" * 100)
        switch.process.terminate()
        self.assertEqual(switch.process.wait(PATIENCE_S), 0)
        switch.process.stderr.close()

    def test_signals_end_it(self):
        for number in signal.SIGHUP, signal.SIGINT, signal.SIGTERM:
            switch = self.start_grpc(TO_PORT_1)
            switch.process.send_signal(number)
            self.assertEqual(switch.process.wait(PATIENCE_S), 0)


class Store(SwitchTest):
    def keys_after_kill(self, *flags):
        switch = self.start(TO_PORT_1, *flags)
        switch.rest("/v1/transactions", {"updates": [entry("insert", 7)]})
        switch.close()
        entries = self.start(TO_PORT_1, *flags).rest("/v1/tables/t2/entries")["entries"]
        return [int(each["match"]["l2ptr"], 0) for each in entries]

    def test_each_start_is_fresh_and_leaves_nothing(self):
        self.assertEqual(self.keys_after_kill(), [])
        self.assertEqual(list(self.folder.iterdir()), [])

    def test_data_keeps_the_state(self):
        self.assertEqual(self.keys_after_kill("--data", "store"), [7])

    def test_it_has_no_file_open(self):
        descriptors = pathlib.Path(f"/proc/{self.start_grpc(TO_PORT_1).process.pid}/fd")
        targets = [os.readlink(each) for each in descriptors.iterdir() if int(each.name) > 2]
        self.assertEqual([each for each in targets if each.startswith("/")], [])

    def test_the_history_is_bounded(self):
        switch = self.start(TO_PORT_1)
        for _ in range(600):
            for op in "insert", "delete":
                switch.rest("/v1/transactions", {"updates": [entry(op, 7)]})
        wait_for("a trim", lambda: switch.rest("/v1/events?limit=1")["events"][0]["revision"] > 100)
        self.assertEqual(switch.rest("/v1/events?after=1199")["events"][0]["revision"], 1200)

    def test_a_backup_needs_data(self):
        with self.assertRaises(urllib.error.HTTPError) as caught:
            self.start(TO_PORT_1).get("/v1/backup")
        self.assertIn(b"start it with --data", caught.exception.read())
        self.assertIn(b"journal.format", self.start(TO_PORT_1, "--data", "store").get("/v1/backup"))


class Servers(SwitchTest):
    def test_defaults_are_on_loopback_and_do_not_clash(self):
        first, second = self.start_grpc("--no-p4"), self.start_grpc("--no-p4")
        self.assertEqual((first.web, first.thrift, first.grpc, first.errors()),
                         ("127.0.0.1:18000", "127.0.0.1:9090", "127.0.0.1:9559", ""))
        self.assertEqual(second.web, "127.0.0.1:18001")
        self.assertIn("port 9090 is taken", second.errors())
        self.assertIn("port 9559 is taken", second.errors())
        self.assertIn(b"<title>", second.get("/"))

    def test_a_named_port_that_is_taken_is_refused(self):
        self.start_grpc("--no-p4")
        flags = ["--no-p4", "--notifications-addr", f"ipc://{self.sockets}/second"]
        self.assert_refused([*flags, "--grpc-server-addr", "127.0.0.1:9559"],
                            "change --grpc-server-addr")
        self.assert_refused([*flags, "--thrift-port", "9090"], "9090")
        self.assert_refused([*flags, "--web-addr", "127.0.0.1:18000"], "already in use")

    def test_a_named_address_is_honoured_with_a_warning(self):
        switch = self.start_grpc("--no-p4", "--thrift-host", "0.0.0.0", "--web-addr", "0.0.0.0:80",
                                 "--", "--grpc-server-addr", "0.0.0.0:50051")
        self.assertEqual(switch.errors().count("0.0.0.0, which is beyond loopback"), 3)
        publisher = self.start("--no-p4", "--notifications-addr", "tcp://0.0.0.0:5555",
                               default_notifications=True)
        self.assertIn("0.0.0.0, which is beyond loopback", publisher.errors())
        for port in 80, 9090, 50051:
            socket.create_connection(("127.0.0.2", port)).close()

    def test_the_device_id_names_the_page_and_the_notifications(self):
        number = 10**9 + os.getpid() * 1000 + 7
        path = pathlib.Path(f"/tmp/bmv2-{number}-notifications.ipc")
        self.addCleanup(path.unlink, missing_ok=True)
        switch = self.start("--no-p4", "--device-id", str(number), name="simple_switch_grpc",
                            default_notifications=True)
        self.assertEqual(switch.web, "127.0.0.1:18007")
        self.assertIn(f"ipc://{path}".encode(), switch.call_thrift("standard:bm_mgmt_get_info"))
        client = Client(switch, number, low=1)
        self.addCleanup(client.close)
        self.assertEqual(client.arbitrate().status.code, OK)

    def test_notifications_addr(self):
        info = self.start("--no-p4").call_thrift("standard:bm_mgmt_get_info")
        self.assertIn(f"ipc://{self.sockets}/1".encode(), info)
        self.assertTrue(pathlib.Path(self.sockets, "1").is_socket())
        self.assert_refused(["--no-p4", "--notifications-addr", f"ipc://{self.sockets}/1"],
                            "give --notifications-addr a free address")

    def test_swap(self):
        for name, flags, allowed in [("simple_switch", [], False),
                                     ("simple_switch", ["--enable-swap"], True),
                                     ("simple_switch_grpc", [], True),
                                     ("simple_switch_grpc", ["--disable-swap"], False)]:
            switch = self.start(TO_PORT_1, "--", *flags, name=name)
            result = switch.call_thrift("standard:bm_load_new_config", PUNT.pipeline)
            self.assertEqual(result == b"\0", allowed, (name, flags, result))
            switch.close()

    def answers(self, switch, credentials):
        options = [("grpc.enable_http_proxy", 0)]
        with (grpc.secure_channel(switch.grpc, credentials, options) if credentials
              else grpc.insecure_channel(switch.grpc, options)) as channel:
            try:
                stub = p4runtime_pb2_grpc.P4RuntimeStub(channel)
                return bool(stub.Capabilities(p4.CapabilitiesRequest(), PATIENCE_S))
            except grpc.RpcError as error:
                self.assertEqual(error.code(), grpc.StatusCode.UNAVAILABLE)
                return False

    def test_tls(self):
        subprocess.run(
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out "
            "cert -subj /CN=lab -addext subjectAltName=IP:127.0.0.1".split(),
            cwd=self.folder, check=True, capture_output=True)
        cert, key = (self.folder / "cert").read_bytes(), (self.folder / "key").read_bytes()
        clients = (None, grpc.ssl_channel_credentials(cert),
                   grpc.ssl_channel_credentials(cert, key, cert))
        files = ["--no-p4", "--", "--grpc-server-cert", "cert", "--grpc-server-key", "key"]
        tls, authority = ["--grpc-server-ssl"], ["--grpc-server-cacert", "cert"]
        asks = ["--grpc-server-with-client-auth"]
        for flags, served, notes in [(authority + asks, [True, False, False], 4),
                                     (tls + authority, [False, True, True], 1),
                                     (tls + authority + asks, [False, False, True], 0)]:
            switch = self.start_grpc(*files, *flags)
            self.assertEqual(switch.errors().count("has no effect"), notes)
            self.assertEqual([self.answers(switch, each) for each in clients], served)
            switch.close()
        self.assert_refused(files + tls + asks, "add --grpc-server-cacert")


class Habits(SwitchTest):
    def connect(self, switch, low, expected=OK):
        client = Client(switch, 0, low=low)
        self.addCleanup(client.close)
        self.assertEqual(client.arbitrate().status.code, expected)
        return client

    def code_of(self, call, *arguments):
        with self.assertRaises(grpc.RpcError) as caught:
            call(*arguments)
        return caught.exception.code()

    def test_there_is_no_config_until_one_is_pushed(self):
        for program in "--no-p4", PUNT_JSON:
            client = self.connect(self.start_grpc(program), 1)
            self.assertEqual(self.code_of(client.get_pipeline, "P4INFO_AND_COOKIE"),
                             grpc.StatusCode.FAILED_PRECONDITION)
            client.set_pipeline(PUNT.config())
            self.assertEqual(client.get_pipeline("P4INFO_AND_COOKIE").config.p4info, PUNT.info)

    def test_thrift_and_p4runtime_share_the_tables(self):
        switch = self.start_grpc(PUNT_JSON)
        client = self.connect(switch, 1)
        client.set_pipeline(PUNT.config())
        host = PUNT.entry("hosts", b"\1", action={"action": PUNT.action("forward", b"\1")})
        client.write("INSERT", host)
        table = next(each.preamble for each in PUNT.info.tables if each.preamble.alias == "hosts")
        count = switch.call_thrift("standard:bm_mt_get_num_entries", 0, table.name.encode())
        self.assertEqual(count, struct.pack(">BHqB", 10, 0, 1, 0))
        self.assertEqual(switch.call_thrift("standard:bm_reset_state"), b"\0")
        self.assertEqual(client.read(p4.Entity(table_entry={"table_id": table.id})), [])
        client.write("INSERT", host)

    def test_a_lower_id_takes_over_once_the_primary_has_left(self):
        switch = self.start_grpc("--no-p4", "--data", "store")
        self.connect(switch, 9).leave()
        self.connect(switch, 5).set_pipeline(PUNT.config())
        switch.close()
        self.connect(self.start_grpc("--no-p4", "--data", "store"), 1).set_pipeline(PUNT.config())

    def test_the_highest_backup_follows_the_primary(self):
        switch = self.start_grpc("--no-p4")
        first = self.connect(switch, 9)
        third, second = (self.connect(switch, low, ALREADY_EXISTS) for low in (3, 5))
        first.leave()
        told = [client.receive().arbitration for client in (second, third)]
        self.assertEqual([(each.status.code, each.election_id.low) for each in told],
                         [(OK, 5), (ALREADY_EXISTS, 5)])
        second.set_pipeline(PUNT.config())
        self.assertEqual(self.code_of(third.set_pipeline, PUNT.config()),
                         grpc.StatusCode.PERMISSION_DENIED)
        second.ids["election_id"]["low"] = 2
        self.assertEqual(second.arbitrate().status.code, ALREADY_EXISTS)
        self.assertEqual(third.receive().arbitration.status.code, OK)
        third.set_pipeline(PUNT.config())

    def test_cpu_port_and_no_packet_from_before_the_stream(self):
        switch = self.start_grpc("--no-p4", "--", "--cpu-port", "255")
        first = self.connect(switch, 1)
        first.set_pipeline(PUNT.config())
        first.leave()
        switch.rest("/v1/packets", {"port": 1, "packet": FRAME.hex()})
        second = self.connect(switch, 1)
        switch.rest("/v1/packets", {"port": 1, "packet": FRAME.hex() + "ff"})
        self.assertEqual(second.receive().packet.payload[-1], 0xff)


class Packets(SwitchTest):
    """Port N is the interface portN, whose peer is hostN."""

    def setUp(self):
        super().setUp()
        for n in 0, 1:
            ip(f"link add name port{n} index 10{n} type veth peer name host{n}",
               *[f"link set {end}{n} {what}" for what in ("addrgenmode none", "up")
                 for end in ("port", "host")])
            self.addCleanup(ip, f"link delete port{n}")
        self.receiver = self.on_wire("host1")

    def on_wire(self, interface):
        wire = self.enterContext(socket.socket(socket.AF_PACKET, socket.SOCK_RAW))
        wire.bind((interface, 3))  # ETH_P_ALL
        wire.settimeout(PATIENCE_S)
        return wire

    def attach(self, *flags):
        switch = self.start("-i0@port0", "--interface=1@port1", TO_PORT_1, *flags)
        wait_for("links", lambda: all(port["up"] for port in switch.rest("/v1/ports")["ports"]))
        return switch

    def forward(self, interface="host0"):
        self.on_wire(interface).send(FRAME)
        self.assertEqual(len(self.receiver.recv(2000)), len(FRAME))

    def test_a_frame_sent_on_the_switchs_own_interface_is_taken_in(self):
        self.attach("--packet-threads", "2")
        self.forward("port0")

    def test_drop_port(self):
        for flags, ports in [([], [1]), (["--drop-port", "1"], [])]:
            trace = self.start(TO_PORT_1, "--", *flags).rest(
                "/v1/trace", {"port": 0, "packet": FRAME.hex()})
            self.assertEqual([each["port"] for each in trace["out"]], ports)

    def test_priority_queues(self):
        queues = self.attach("--", "--priority-queues", "3").rest("/v1/queues")["queues"]
        self.assertEqual([each["priority"] for each in queues if each["port"] == 1], [0, 1, 2])

    def test_pcap(self):
        for folder, flags in [(".", ["--pcap"]), ("a", ["--pcap", "a"]), ("b", ["--pcap=b"])]:
            (self.folder / folder).mkdir(exist_ok=True)
            switch = self.attach(*flags)
            self.forward()
            for name in "port0_in.pcap", "port1_out.pcap":
                frames = wait_for(name, lambda: frames_in(self.folder / folder / name))
                self.assertEqual([len(frame) for frame in frames], [len(FRAME)])
            switch.close()

    def test_a_start_that_fails_leaves_the_captures(self):
        self.attach("--pcap", "--thrift-port", "9090")
        self.forward()
        capture = self.folder / "port0_in.pcap"
        wait_for("the frame", lambda: frames_in(capture))
        for flags in ["--thrift-port", "9090"], ["--log-file", "absent/log"]:
            self.assert_refused(["--no-p4", "-i0@port0", "--pcap", *flags], flags[1])
            self.assertEqual(len(frames_in(capture)), 1)

    def test_use_files(self):
        head = struct.pack("=IHHiIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, 1)
        record = struct.pack("=IIII", 0, 0, len(FRAME), len(FRAME)) + FRAME
        (self.folder / "a_in.pcap").write_bytes(head + record)
        (self.folder / "b_in.pcap").write_bytes(head)
        flags = ["--use-files", "0", "-i", "0@a", "-i", "1@b", TO_PORT_1]
        switch = self.start(*flags)
        frames = wait_for("a frame", lambda: frames_in(self.folder / "b_out.pcap"))
        self.assertEqual([len(frame) for frame in frames], [len(FRAME)])
        switch.close()
        (self.folder / "a_in.pcap").write_text("This is a text, and no capture of packets.")
        self.assert_refused(flags, "a_in.pcap")

    def test_log_console_and_dump_packet_data(self):
        switch = self.attach("--log-console", "--dump-packet-data", "14")
        self.forward()
        wait_for("the story", lambda: "Sending packet" in switch.output())
        self.assertIn("Table t1 looks up", switch.output())
        self.assertIn(FRAME[:14].hex(), switch.output())
        self.assertNotIn(FRAME[:15].hex(), switch.output())

    def test_log_file_and_level(self):
        for level, has_story in ("trace", True), ("debug", True), ("warn", False), ("off", False):
            switch = self.attach("--log-file", level, "-L", level)
            self.forward()
            switch.process.terminate()
            switch.process.wait(PATIENCE_S)
            text = (self.folder / f"{level}.txt").read_text()
            self.assertEqual("Table t1 looks up" in text, has_story)

    def test_the_log_file_is_rotated(self):
        switch = self.attach("--log-file", "lab.s1", "--log-file-max-size", "500",
                             "--log-file-max-files", "2")
        for _ in range(20):
            self.forward()
        switch.process.terminate()
        switch.process.wait(PATIENCE_S)
        texts = {path.name: path.read_text() for path in self.folder.iterdir()}
        self.assertCountEqual(texts, ["lab.s1.txt", "lab.s1.1.txt", "lab.s1.2.txt"])
        for text in texts.values():
            self.assertLessEqual(len(text), 500)
            self.assertRegex(text, r"\A(\[.*\n)+\Z")


if __name__ == "__main__":
    main()
