"""Queues, hashes, ports, the clock and the swap of configs, through the shell and over REST."""

import json
import pathlib
import re
import subprocess
import tempfile
import time
import unittest
import urllib.error
import urllib.request

import isolation
from isolation import BUILD, pipeline, replies_of

# The example's calc_4 is a crc16_custom of these 18 bytes, and calc_5 a crc32_custom.
PACKET = bytes(9) + b"123456789" + bytes(4)
# With no initial remainder the leading zeros have no effect, so these are the usual check values.
ARC, XMODEM, CRC32Q = 0xbb3d, 0x31c3, 0x3010bf7f
SET_XMODEM = "set_crc16_parameters calc_4 0x1021 0 0 false False"
SET_CRC32Q = "set_crc32_parameters calc_5 0x814141ab 0 0 0 0"


class WithDaemon(unittest.TestCase):
    maxDiff = None

    def setUp(self):
        self.folder = pathlib.Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.process = None

    def start(self, *flags):
        """Kills the daemon before, if there is one."""
        if self.process:
            self.process.kill()
            self.process.wait()
        self.process = self.enterContext(subprocess.Popen(
            [BUILD / "bin/interlockd", "--data", self.folder / "data", "--log-level", "error",
             *flags], stdout=subprocess.PIPE, text=True))
        self.addCleanup(self.process.kill)
        self.assertIn("ready", self.process.stdout.readline())

    def ask(self, method, path, body=None, status=200):
        request = urllib.request.Request(
            "http://127.0.0.1:8559/v1/" + path, method=method,
            data=None if body is None else json.dumps(body).encode())
        try:
            response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)
        except urllib.error.HTTPError as refusal:
            response = refusal
        with response:
            answer = json.load(response)
        self.assertEqual(response.status, status, answer)
        return answer if status == 200 else answer["error"]["message"]

    def client(self, verb, *lines, status=0):
        done = subprocess.run([BUILD / "bin/interlock", verb, "-"], input="\n".join(lines),
                              text=True, capture_output=True, cwd=self.folder)
        self.assertEqual(done.returncode, status, done.stderr)
        return done

    def converse(self, *script, status=0):
        done = self.client("shell", *(line for line, _ in script), status=status)
        self.assertEqual([reply.strip() for reply in replies_of(done.stdout)],
                         [reply for _, reply in script])
        return done

    def crcs(self):
        (out,) = self.ask("POST", "packets", {"port": 0, "packet": PACKET.hex()})["out"]
        fields = bytes.fromhex(out["packet"])[len(PACKET):]
        return [int.from_bytes(fields[4 * i:4 * i + 4], "big") for i in (5, 6)]

    def load(self, example, **more):
        return self.ask("PUT", "program", {"pipeline": pipeline(example).read_text(), **more})


class Hashes(WithDaemon):
    def test_parameters_outlive_a_wipe_a_crash_and_other_programs(self):
        self.start("--pipeline", pipeline("hashes"))
        self.assertEqual(self.crcs()[0], ARC)
        self.converse((SET_XMODEM, ""), (SET_CRC32Q, ""), ("reset_state", ""))
        self.assertEqual(self.crcs(), [XMODEM, CRC32Q])
        self.start()
        self.assertEqual(self.crcs(), [XMODEM, CRC32Q])
        self.load("hashes", updates=[])
        self.assertEqual(self.crcs(), [XMODEM, CRC32Q])
        self.load("router")
        self.start()
        self.load("hashes")
        self.assertEqual(self.crcs(), [XMODEM, CRC32Q])
        listed = {each["name"]: each for each in self.ask("GET", "hashes")["hashes"]}
        self.assertEqual(listed["calc_4"]["parameters"]["polynomial"], "0x1021")
        self.assertEqual(listed["calc_12"], {"name": "calc_12", "algorithm": "crc16_custom"})

    def test_a_refusal_changes_nothing_even_after_a_restart(self):
        self.start("--pipeline", pipeline("hashes"))
        self.converse(
            (SET_XMODEM, ""),
            ("set_crc16_parameters calc_5 1 0 0 0 0", "Error: Invalid crc16_custom name (calc_5)"),
            ("set_crc16_parameters calc_4 0x10000 0 0 0 0",
             "Error: Integer cannot fit within 16 bits"),
            ("set_crc16_parameters calc_4 1 0 0 yes 0", "Error: Invalid bool parameter"),
            ("set_toeplitz_hash_key calc_4 abcdef01",
             "Invalid Toeplitz hash operation (WRONG_TYPE_CALCULATION)"),
            ("set_toeplitz_hash_key absent abcdef01",
             "Invalid Toeplitz hash operation (INVALID_CALCULATION_NAME)"),
            ("set_toeplitz_hash_key calc_4 0x01", "Error: Toeplitz hash key must be a hex string"),
            status=1)
        crc = {"bits": 16, "polynomial": 7}
        for name, body, status, words in (
                ("calc_4", {**crc, "final_xor": 1 << 16}, 400, "at most 16 bits"),
                ("calc_4", {**crc, "bits": 0}, 400, "16 or 32"),
                ("calc_4", {**crc, "key": "00"}, 400, "give one"),
                ("calc_4", {"bits": 16}, 400, "polynomial"),
                ("calc_4", {**crc, "bits": 32}, 409, "uses crc16_custom"),
                ("c" * 1024, crc, 404, "no calculation"),
                ("c" * 1025, crc, 400, "limit is 1024")):
            self.assertIn(words, self.ask("PUT", "hashes/" + name, body, status))
        self.start()
        self.assertEqual(self.crcs()[0], XMODEM)

    def test_a_toeplitz_key_is_kept(self):
        self.start()
        text = pipeline("hashes").read_text().replace('"crc32_custom"', '"toeplitz"')
        self.ask("PUT", "program", {"pipeline": text})
        self.assertEqual(self.crcs()[1], 0)
        self.ask("PUT", "hashes/calc_5", {"key": "00" * 1024})
        self.assertIn("limit", self.ask("PUT", "hashes/calc_5", {"key": "00" * 1028}, 400))
        # The key repeats, so turning it by a byte makes up for the nine leading zeros.
        self.converse(("set_toeplitz_hash_key calc_5 ee80c0ff", ""))
        self.start()
        self.assertEqual(self.crcs()[1], 0xab522cb2)

    def test_apply_sets_them_only_if_the_whole_file_is_taken(self):
        self.start("--pipeline", pipeline("hashes"))
        for bad in ("set_crc16_parameters calc 1 0 0 0 0", "port_add near 1", "swap_configs",
                    "load_new_config_file new.json", "write_config_to_file copy.json"):
            done = self.client("apply", "mc_mgrp_create 1", SET_XMODEM, bad, status=1)
            self.assertIn("standard input:3:1", done.stderr)
        self.assertEqual(self.crcs()[0], ARC)
        done = self.client("apply", "mc_mgrp_create 1", SET_XMODEM, "get_time_elapsed")
        self.assertIn("Settings of queues and hashes: 1.", done.stdout)
        self.assertIn("skipped get_time_elapsed", done.stderr)
        self.assertEqual(self.crcs()[0], XMODEM)


class QueuesAndPorts(WithDaemon):
    FLAGS = ("--pipeline", pipeline("router"), "-i", "1@near", "-i", "2@far",
             "--priority-queues", "2")

    def queues(self):
        return [(each["depth"], each["rate"]) for each in self.ask("GET", "queues")["queues"]]

    def test_the_latest_setting_of_each_queue_outlives_a_wipe_and_a_crash(self):
        self.start(*self.FLAGS)
        self.converse(("set_queue_depth 5 1 1", ""), ("set_queue_rate 7 1", ""),
                      ("set_queue_depth 10", ""), ("set_queue_depth 20 2", ""),
                      ("set_queue_rate 100 2 0", ""), ("reset_state", ""))
        self.ask("PUT", "queues", {"priority": 1, "rate": 9})
        self.converse(("set_queue_rate 8 1", ""),
                      ("set_queue_rate 1 1 2", "Invalid queue operation (ERROR)"),
                      ("set_queue_depth -1", "Error: Bad format for nb_pkts, expected integer"),
                      ("set_queue_rate", "Error: Insufficient number of args"), status=1)
        self.assertIn("sets nothing", self.ask("PUT", "queues", {"port": 1}, 400))
        expected = [(10, 8), (10, 8), (20, 100), (20, 9)]
        self.assertEqual(self.queues(), expected)
        self.start(*self.FLAGS)
        self.assertEqual(self.queues(), expected)
        # A setting for a priority that is gone stops neither the start nor the others.
        self.start(*self.FLAGS[:-2])
        self.assertEqual(self.queues(), expected[::2])
        self.client("apply", "mc_mgrp_create 1", "set_queue_rate 3")
        self.assertEqual(self.queues(), [(10, 3), (20, 3)])

    def test_ports_come_and_go(self):
        self.start("--pipeline", pipeline("router"))
        refused = "Invalid device manager operation (ERROR)"
        self.converse(("port_add near 1", ""), ("port_add far 2", ""), ("port_add far 3", refused),
                      ("port_add absent 4", refused), ("port_remove 1", ""),
                      ("port_remove 1", refused),
                      ("port_remove one", "Error: Bad format for port_num, must be an integer"),
                      status=1)
        (table,) = replies_of(self.client("shell", "show_ports").stdout)
        self.assertEqual([row.split()[:2] for row in table.splitlines()[2:]], [["2", "far"]])
        self.assertIn("interface", self.ask("PUT", "ports/1/interface", {}, 400))


class Timeouts(WithDaemon):
    def test_a_dump_shows_the_time_since_the_last_hit(self):
        self.start("--pipeline", pipeline("router"))
        self.converse(("table_set_timeout routes 0 5",
                       "Error: Table routes does not support entry timeouts"), status=1)
        self.ask("GET", "tables/routes/idle_times", status=409)
        text = re.sub('("support_timeout" *: *)false', r"\1true", pipeline("router").read_text())
        self.ask("PUT", "program", {"pipeline": text})
        dump = "table_dump_entry nexthops 0"
        done = self.client("shell", "table_add nexthops forward 1 => 1 2 3", dump)
        self.assertNotIn("Life", done.stdout)
        self.client("shell", "table_set_timeout nexthops 0 60000")
        life = r"Life: (\d+)ms since hit, timeout is 60000ms\n"
        deadline = time.monotonic() + 60
        while re.search(life, self.client("shell", dump).stdout)[1] == "0":
            self.assertLess(time.monotonic(), deadline)


class Configs(WithDaemon):
    LOAD = (f"load_new_config_file {pipeline('tables')}", "Loading new Json config")

    def test_the_clock_counts_from_the_start(self):
        before = time.time(), time.monotonic()
        self.start("--pipeline", pipeline("router"))
        done = self.client("shell", "get_time_elapsed", "get_time_since_epoch")
        elapsed, since_epoch = (int(reply) / 1e6 for reply in replies_of(done.stdout))
        self.assertTrue(0 < elapsed < time.monotonic() - before[1])
        self.assertTrue(before[0] < since_epoch < time.time())

    def test_the_pipeline_is_saved_as_it_was_given(self):
        self.start("--pipeline", pipeline("router"))
        self.converse(("write_config_to_file copy.json", ""),
                      ("write_config_to_file absent/copy.json",
                       "Error: Cannot write absent/copy.json: No such file or directory"), status=1)
        self.assertEqual((self.folder / "copy.json").read_bytes(), pipeline("router").read_bytes())

    def test_a_swap_brings_the_program_and_its_intent_in_one_revision(self):
        self.start("--pipeline", pipeline("tables"))
        commands = (isolation.EXAMPLES / "router/commands.txt").read_text().splitlines()
        done = self.client("shell", f"load_new_config_file {pipeline('router')}", *commands,
                           "swap_configs", "table_dump routes")
        self.assertEqual(self.ask("GET", "health")["revision"], 1)
        self.load("router", updates=[])
        direct = self.client("shell", *commands, "table_dump routes")
        swapped = replies_of(done.stdout)
        self.assertEqual(swapped[1:-2] + swapped[-1:], replies_of(direct.stdout))

    def test_multicast_and_mirroring_outlast_a_swap_and_entries_do_not(self):
        self.start("--pipeline", pipeline("router"))
        self.client("shell", "mc_mgrp_create 1", "mc_mgrp_create 2", "mc_node_create 5 1",
                    "mc_node_associate 1 0", "mirroring_add 3 4",
                    "table_add nexthops forward 1 => 1 2 3")
        done = self.client("shell", f"load_new_config_file {pipeline('router')}",
                           "mc_node_create 6 2", "mc_node_associate 1 1", "mc_mgrp_destroy 2",
                           "swap_configs", "table_num_entries nexthops", "mirroring_get 3",
                           "mc_dump")
        entries, session, groups = replies_of(done.stdout)[-3:]
        self.assertEqual(entries, "0\n")
        self.assertIn("port=4", session)
        self.assertEqual(re.findall(r"mgrp\(\d\)|L1h=\d, rid=\d", groups),
                         ["mgrp(1)", "L1h=0, rid=5", "L1h=1, rid=6"])

    def test_cells_are_written_after_the_swap(self):
        self.start("--pipeline", pipeline("router"))
        self.converse(self.LOAD, ("register_write totals 1 5", ""),
                      ("swap_configs", "Swapping configs"),
                      ("register_read totals 1", "totals[1]= 5"))

    def test_nothing_changes_without_a_swap_that_succeeds(self):
        self.start("--pipeline", pipeline("router"))
        (self.folder / "text.json").write_text("{")
        (self.folder / "empty.json").write_text("[]")
        done = self.converse(
            ("swap_configs", "Swapping configs\nInvalid swap operation (NO_ONGOING_SWAP)"),
            ("load_new_config_file .", "Error: Not a valid filename"),
            ("load_new_config_file text.json", self.LOAD[1] + "\nError: Not a valid JSON file"),
            ("load_new_config_file empty.json", self.LOAD[1] + "\nInvalid swap operation (ERROR)"),
            self.LOAD, (self.LOAD[0], self.LOAD[1] + "\nInvalid swap operation (ONGOING_SWAP)"),
            ("mc_dump", "Error: mc_dump must wait until after swap_configs"),
            ("reset_state", "Error: reset_state must wait until after swap_configs"), status=1)
        self.assertIn("ended before swap_configs", done.stderr)
        for update, status in (({"op": "delete", "multicast_group": {"id": 1}}, 404),
                               ({"op": "insert", "entry": {"table": "absent"}}, 400)):
            self.ask("PUT", "program",
                     {"pipeline": pipeline("tables").read_text(), "updates": [update]}, status)
        self.assertEqual(self.ask("GET", "health")["revision"], 0)
        self.assertIn("routes", [each["alias"] for each in self.ask("GET", "program")["tables"]])


if __name__ == "__main__":
    isolation.main()
