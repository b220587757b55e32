"""Whom `interlock` trusts and what it sends again, against scripted daemons on loopback."""

import http.server
import json
import os
import pathlib
import ssl
import subprocess
import tempfile
import threading
import unittest

CLIENT = pathlib.Path(os.environ["INTERLOCK_BUILD"]) / "bin/interlock"
DONE = (200, {"revision": 2, "plan": {"writes": 1, "moves": 0}})
HANG_UP = None


def refusal(status, message, code="UNAVAILABLE"):
    return status, {"error": {"code": code, "message": message}}


class Handler(http.server.BaseHTTPRequestHandler):
    def answer(self):
        daemon = self.server
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        daemon.tokens.append(self.headers.get("Authorization"))
        if len(daemon.tokens) == daemon.leads_after:
            daemon.lead()
        if self.path == "/v1/health":
            reply = 200, {"status": "ok", "revision": 1} | daemon.health
        else:
            daemon.requests.append((self.path, body.decode()))
            reply = daemon.reply()
        if reply is HANG_UP:
            return
        text = json.dumps(reply[1]).encode()
        self.send_response(reply[0])
        if daemon.health:
            self.send_header("Interlock-Role", daemon.health["role"])
        self.send_header("Content-Length", len(text))
        self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(text)

    do_GET = do_POST = do_PUT = answer

    def log_message(self, *_):
        pass


class Scripted(http.server.ThreadingHTTPServer):
    """It is in no cluster until it is given a role. `reply` answers all but the health."""

    def __init__(self, tls):
        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.health, self.tokens, self.requests = {}, [], []
        self.reply = lambda: DONE
        self.leads_after = None  # So many requests, with those for the health.
        threading.Thread(target=self.serve_forever, args=(0.01,)).start()

    def follow(self, leader, cluster="c"):
        self.health = {"role": "leader" if leader is self else "standby", "cluster": cluster,
                       "term": 5, "leader": leader and leader.url}
        return self

    def lead(self, cluster="c"):
        return self.follow(self, cluster)

    def hand_over(self, heir, last_reply):
        """Its next request is its last as the leader."""
        def reply():
            self.follow(heir.lead())
            return last_reply
        self.reply = reply


class LeaderSearchTest(unittest.TestCase):
    def setUp(self):
        self.folder = pathlib.Path(self.enterContext(tempfile.TemporaryDirectory()))
        (self.folder / "token").write_text("secret")

    def daemon(self, tls=None):
        daemon = self.enterContext(Scripted(tls))
        self.addCleanup(daemon.shutdown)
        return daemon

    def pair(self):
        leader = self.daemon().lead()
        return leader, self.daemon().follow(leader)

    def client(self, daemons, *words, status=0, **environment):
        urls = ",".join(getattr(each, "url", each) for each in daemons)
        run = subprocess.run([CLIENT, "--token-file", self.folder / "token", *words], input="{}",
                             env={"INTERLOCK_URL": urls} | environment, text=True,
                             capture_output=True, timeout=60)
        self.assertEqual(run.returncode, status, run.stderr)
        return run.stdout + run.stderr

    def test_a_leader_that_a_listed_daemon_names_gets_the_write_and_the_token(self):
        leader, standby = self.pair()
        self.client([standby], "revert", "1")
        self.assertEqual((len(leader.requests), standby.requests), (1, []))
        self.assertEqual(set(leader.tokens), {"Bearer secret"})

    def test_a_leader_that_only_an_unlisted_daemon_names_gets_nothing(self):
        third, second = self.pair()
        said = self.client([self.daemon().follow(second)], "--wait", "0", "revert", "1", status=1)
        self.assertIn(f"names {second.url} as the leader of cluster c, but that daemon does", said)
        self.assertEqual(third.tokens, [])

    def test_nothing_goes_from_https_to_http(self):
        key, certificate = self.folder / "key", self.folder / "certificate"
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=a",
                        "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key,
                        "-out", certificate], check=True, capture_output=True)
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(certificate, key)
        plain = self.daemon().lead()
        standby = self.daemon(tls).follow(plain)
        said = self.client([standby], "revert", "1", status=1, SSL_CERT_FILE=str(certificate))
        self.assertIn(f"names {plain.url} as its leader, which has no TLS", said)
        self.assertEqual(plain.tokens, [])
        standby.follow(self.daemon(tls).lead())
        self.client([standby], "--tls-ca", certificate, "revert", "1")

    def test_a_write_that_may_have_landed_goes_on_under_its_request_id(self):
        ids = set()
        for verb in (["revert", "1"], ["apply", "-"]):
            for last_reply in (HANG_UP, refusal(503, "cut off"), refusal(307, "a standby")):
                old, new = self.pair()
                old.hand_over(new, last_reply)
                self.assertIn("Revision 2", self.client([old, new], *verb))
                self.assertEqual(old.requests, new.requests)
                ids.add(str(new.requests[0]).partition("cli-")[2][:24])
        self.assertEqual([len(each) for each in ids], [24] * 6)

    def test_a_write_without_a_request_id_goes_on_only_if_it_was_not_done(self):
        for last_reply, repeats in ((HANG_UP, 0), (refusal(307, "a standby"), 1)):
            old, new = self.pair()
            old.hand_over(new, last_reply)
            new.reply = lambda: (200, {"in_sync": True})
            said = self.client([old, new], "audit", "--repair", status=1 - repeats)
            self.assertIn("in sync" if repeats else "may have been made", said)
            self.assertEqual(len(new.requests), repeats)

    def test_a_read_after_a_write_waits_for_the_next_leader(self):
        old, new = self.pair()
        replies = [(202, {"pending": 1}), HANG_UP]

        def reply():
            if len(replies) == 1:
                old.follow(None)
                new.follow(None)
                new.leads_after = len(new.tokens) + 3
            return replies.pop(0) if replies else refusal(404, "it lags", "NOT_FOUND")
        old.reply = reply
        new.reply = lambda: (200, DONE[1] | {"state": "committed"})
        self.assertIn("Revision 2", self.client([old, new], "revert", "1"))

    def test_a_doubt_that_remains_names_the_request(self):
        old, new = self.pair()
        old.hand_over(new, HANG_UP)
        new.reply = lambda: refusal(503, "no room in etcd")
        said = self.client([old, new], "--wait", "0", "revert", "1", status=1)
        request_id = json.loads(old.requests[0][1])["request_id"]
        self.assertIn(f"the write may have landed: look for request {request_id}", said)

    def test_a_lone_daemon_gets_a_write_once_and_without_an_id(self):
        alone = self.daemon()
        alone.reply = lambda: HANG_UP
        self.client([alone], "revert", "1", status=1)
        self.assertEqual(["request_id" in body for _, body in alone.requests], [False])

    def test_a_list_must_be_one_cluster(self):
        leader, standby = self.pair()
        for stranger, why in ((self.daemon(), "is in no cluster"),
                              (self.daemon().follow(None, "d"), "is in cluster d, not in c")):
            self.assertIn(f"{stranger.url} {why}",
                          self.client([standby, stranger], "revert", "1", status=1))
            self.assertEqual(leader.requests + stranger.requests, [])

    def test_a_bad_list_or_wait_is_refused(self):
        leader = self.daemon().lead()
        self.assertIn('"" is not a daemon\'s URL', self.client([leader, ""], "status", status=1))
        self.assertIn("more than 16", self.client([leader] * 17, "status", status=1))
        for wait in ("-1", "86401"):
            self.assertIn("--wait", self.client([leader], "--wait", wait, "status", status=2))
        self.assertEqual(leader.tokens, [])
        self.client([leader] * 16, "--wait", "86400", "revert", "1")

    def test_names_stay_text(self):
        odd = "\x1b[2J\nforged"
        daemons = [self.daemon().follow(None, odd) for _ in range(2)]
        event = {"revision": 1, "updates": [], "author": odd}
        for daemon in daemons:
            daemon.health |= {"status": "failed", "cause": odd}
            daemon.reply = lambda: (200, {"events": [event]})
        for words, status in ((["status"], 1), (["history"], 0), (["revert", "1"], 1)):
            said = self.client(daemons, "--wait", "0", *words, status=status)
            self.assertIn(r"\x1b[2J\x0aforged", said)
            self.assertNotIn("\x1b", said)


if __name__ == "__main__":
    unittest.main()
