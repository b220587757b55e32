"""simple_switch_CLI against simple_switch: the text and the exit statuses that scripts rely on."""

import socket
import subprocess
import time
import unittest

import isolation
from isolation import BUILD, pipeline, replies_of

CLI = BUILD / "bmv2/simple_switch_CLI"
INTRO = "Control utility for runtime P4 table manipulation\nRuntimeCmd: "
GREETING = "Obtaining JSON from switch...\nDone\n" + INTRO


def run(*flags, commands=""):
    return subprocess.run([CLI, *flags], input=commands, text=True, capture_output=True)


class SimpleSwitchCli(unittest.TestCase):
    def start(self, *flags, port=9090):
        switch = self.enterContext(subprocess.Popen(
            [BUILD / "bmv2/simple_switch", "--thrift-port", str(port), "--notifications-addr",
             "inproc://events", *flags], stdout=subprocess.DEVNULL))
        self.addCleanup(switch.terminate)
        while switch.poll() is None:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    return switch
            time.sleep(0.01)
        self.fail("the switch has ended")

    def test_bad_lines_are_answered_and_are_no_failure(self):
        self.start(pipeline("router"))
        done = run(commands="\n# hops\ntable_clear absent\nmc_node_create 0 1\n\ngreet")
        self.assertEqual(done.returncode, 0)
        node = "Creating node with rid 0 , port map 10 and lag map \nnode was created with handle "
        self.assertEqual(done.stdout, GREETING + "RuntimeCmd: ".join(
            ["", "*** Unknown syntax: # hops\n", "Error: Invalid table name (absent)\n",
             node + "0\n", node + "1\n", "hello\n", "\n"]))
        self.assertIn("line 3: the program has no table", done.stderr)

    def test_the_flags_find_the_switch(self):
        self.start("--device-id", "7", pipeline("router"), port=9191)
        for flags in (["--thrift-port", "9191"], ["--thrift-p=9191", "--pre", "SimplePreLAG"],
                      ["--thrift-ip", "127.0.0.1", "--thrift-port", "9191"]):
            (info,) = replies_of(run(*flags, commands="switch_info").stdout)
            self.assertIn("device_id                : 7\nthrift_port              : 9191\n", info)

    def test_json_is_compared_with_the_switchs(self):
        self.start(pipeline("router"))
        self.assertEqual(run("--json", pipeline("router")).stdout, INTRO + "\n")
        self.assertRegex(run("--json", pipeline("tables")).stdout, "WARNING.*\nswitch md5 ")
        self.assertEqual(run("--json", "absent.json").returncode, 1)

    def test_a_switch_without_a_program_takes_one(self):
        self.start("--no-p4")
        done = run(commands=f"show_tables\nload_new_config_file {pipeline('router')}\n"
                            "swap_configs\ntable_num_entries routes")
        self.assertEqual(replies_of(done.stdout),
                         ["", "Loading new Json config\n", "Swapping configs\n", "0\n"])

    def test_no_switch_is_a_failure(self):
        done = run("--thrift-port", "9099")
        self.assertEqual((done.returncode, done.stdout),
                         (1, "Could not connect to thrift client on port 9099\n"
                             "Make sure the switch is running and that you have the right port\n"))

    def test_a_line_is_answered_at_once_and_a_lost_switch_is_a_failure(self):
        switch = self.start(pipeline("router"))
        with subprocess.Popen([CLI], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                              stderr=subprocess.DEVNULL, text=True) as cli:
            print("greet", file=cli.stdin, flush=True)
            self.assertEqual(cli.stdout.read(len(GREETING) + 6), GREETING + "hello\n")
            switch.terminate()
            switch.wait()
            print("mc_dump", file=cli.stdin, flush=True)
            self.assertEqual(cli.wait(), 1)

    def test_bad_flags_are_named(self):
        for flags, words in ((["--thrift-port", "x"], '"x"'), (["--thrift-port"], "needs a value"),
                             (["--thrift-port", "65536"], "65535"), (["--pre", "x"], "SimplePre"),
                             (["--port"], "no flag --port"), (["s1.txt"], "standard input")):
            done = run(*flags)
            self.assertEqual(done.returncode, 2)
            self.assertIn(words, done.stderr)
        self.assertIn("--thrift-ip HOST", run("--help").stdout)


if __name__ == "__main__":
    isolation.main()
