"""Named tokens and certificates, their rights, and SIGHUP, over REST and gRPC."""

import http.client
import json
import os
import pathlib
import queue
import re
import signal
import ssl
import subprocess
import tempfile
import unittest

import grpc

from model.schema.p4runtime import p4runtime_pb2 as p4
from model.schema.p4runtime import p4runtime_pb2_grpc
from wire import PATIENCE_S, ROOT, Program

PUNT = Program("tests/integration/p4runtime/punt")
SELECTOR = Program("docs/examples/selector")
TOKENS = "# Who may do what\n\nann admin t-admin\nbot  WRITE\tt-write  # The controller\n" \
         "eye read t-read\n"
RIGHTS = ["read", "write", "admin"]
PRIMARY = {"election_id": {"low": 1}}
# Every other GET needs read, and every other route write.
ROUTE_RIGHTS = {
    "POST /v1/plan": "read",
    "GET /v1/backup": "admin", "PUT /v1/program": "admin", "POST /v1/device/audit": "admin",
    "POST /v1/device/faults": "admin", "PUT /v1/ports/1/interface": "admin",
    "DELETE /v1/ports/1/interface": "admin", "POST /v1/lookup": "read", "POST /v1/trace": "read"}
CALL_RIGHTS = {
    "p4.v1.P4Runtime/Capabilities": "read", "p4.v1.P4Runtime/Read": "read",
    "p4.v1.P4Runtime/GetForwardingPipelineConfig": "read", "p4.v1.P4Runtime/Write": "write",
    "p4.v1.P4Runtime/StreamChannel": "read", "p4.v1.P4Runtime/SetForwardingPipelineConfig": "admin",
    "gnmi.gNMI/Capabilities": "read", "gnmi.gNMI/Get": "read", "gnmi.gNMI/Subscribe": "read",
    "gnmi.gNMI/Set": "write"}


def note(name, **options):
    return {"updates": [{"op": "insert", "note": {"name": name, "text": "x"}}], **options}


class Peer:
    """One connection to each port, with a token, a certificate or both."""

    def __init__(self, test, token=None, certificate=None, trusts=None):
        self.headers = {"authorization": "Bearer " + token} if token else {}
        options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
        if trusts:
            authority = test.folder / f"{trusts}.pem"
            key, chain = (test.folder / f"{certificate}.{kind}" for kind in ("key", "pem"))
            context = ssl.create_default_context(cafile=authority)
            context.load_cert_chain(chain, key)
            self.http = http.client.HTTPSConnection(test.http, timeout=PATIENCE_S, context=context)
            self.channel = grpc.secure_channel(test.grpc, grpc.ssl_channel_credentials(
                authority.read_bytes(), key.read_bytes(), chain.read_bytes()), options)
        else:
            self.http = http.client.HTTPConnection(test.http, timeout=PATIENCE_S)
            self.channel = grpc.insecure_channel(test.grpc, options)
        self.stub = p4runtime_pb2_grpc.P4RuntimeStub(self.channel)
        self.call = {"timeout": PATIENCE_S, "metadata": list(self.headers.items()),
                     "wait_for_ready": True}
        self.requests = queue.SimpleQueue()
        test.addCleanup(self.http.close)
        test.addCleanup(self.channel.close)
        test.addCleanup(self.requests.put, None)

    def rest(self, route, body=None):
        self.http.request(*route.split(), None if body is None else json.dumps(body), self.headers)
        answer = self.http.getresponse()
        return answer.status, answer.read().decode("latin-1")

    def grpc(self, method="p4.v1.P4Runtime/Capabilities", **options):
        """The code and the message that an empty request gets."""
        call = self.channel.unary_stream("/" + method)(b"", **{**self.call, **options})
        try:
            list(call)
        except grpc.RpcError:
            pass
        return call.code().name, call.details()

    def outcomes(self):
        return self.rest("GET /v1/health")[0], self.grpc()[0]

    def arbitrate(self, **fields):
        stream = self.stub.StreamChannel(iter(self.requests.get, None), **self.call)
        self.requests.put(p4.StreamMessageRequest(arbitration=fields))
        next(stream)
        return stream

    def load(self):
        """A store's first program makes no event, so it loads two."""
        stream = self.arbitrate(**PRIMARY)
        for program in SELECTOR, PUNT:
            self.stub.SetForwardingPipelineConfig(p4.SetForwardingPipelineConfigRequest(
                action="VERIFY_AND_COMMIT", config=program.config(), **PRIMARY), **self.call)
        return stream

    def write(self):
        entry = PUNT.entry("hosts", b"\1", action={"action": PUNT.action("forward", b"\1")})
        self.stub.Write(p4.WriteRequest(updates=[{"type": "INSERT", "entity": entry}], **PRIMARY),
                        **self.call)

    def authors(self):
        return [each.get("author") for each in json.loads(self.rest("GET /v1/events")[1])["events"]]


class DaemonTest(unittest.TestCase):
    def setUp(self):
        self.folder = pathlib.Path(self.enterContext(tempfile.TemporaryDirectory()))

    def launch(self, *flags):
        self.daemon = self.enterContext(subprocess.Popen(
            [os.environ["INTERLOCK_DAEMON"], "--data", "data", "--listen", "127.0.0.1:0", *flags],
            cwd=self.folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True))
        self.addCleanup(self.daemon.kill)
        return self.daemon

    def start(self, *flags):
        ready = self.launch(*flags).stdout.readline()
        self.http, self.grpc = re.search(r"http=(\S+) grpc=(\S+)", ready).groups()

    def save(self, name, text):
        (self.folder / name).write_bytes(text.encode())

    def reload(self, lines=1):
        """What the daemon logs of it."""
        self.daemon.send_signal(signal.SIGHUP)
        logged = (line for line in self.daemon.stderr if "SIGHUP" in line)
        return "".join(next(logged) for _ in range(lines))

    def assert_ends(self, stream, code, text):
        with self.assertRaises(grpc.RpcError) as caught:
            list(stream)
        self.assertEqual(caught.exception.code().name, code)
        self.assertIn(text, caught.exception.details())


class Tokens(DaemonTest):
    def start_with(self, text):
        self.save("tokens", text)
        self.start("--token-file", "tokens")

    def test_each_route_and_call_needs_its_right(self):
        self.start_with("\ufeff" + TOKENS.replace("\n", "\r\n"))
        Peer(self, "t-admin").load()
        paths = json.loads((ROOT / "api/rest/openapi.json").read_text())["paths"]
        routes = [method.upper() + " " + re.sub(r"{\w+}", "1", path)
                  for path, item in paths.items() for method in item if path.startswith("/v1")]
        for held in RIGHTS:
            peer = Peer(self, "t-" + held)
            enough = RIGHTS[:RIGHTS.index(held) + 1]
            for route in routes:
                needed = ROUTE_RIGHTS.get(route, "read" if route.startswith("GET") else "write")
                body = None if route.startswith(("GET", "DELETE")) else {}
                status, text = peer.rest(route, {"to": 1} if "revert" in route else body)
                refused = status == 403 and f"needs the right {needed}" in text
                self.assertEqual((refused, "needs the right" in text), (needed not in enough,) * 2,
                                 (held, route, text))
            for method, needed in CALL_RIGHTS.items():
                code, text = peer.grpc(method)
                refused = code == "PERMISSION_DENIED" and f"needs the right {needed}" in text
                self.assertEqual(refused, needed not in enough, (held, method, text))
        for token in None, "t-rea", "t-readd", "T-READ", "eye":
            self.assertEqual(Peer(self, token).outcomes(), (401, "UNAUTHENTICATED"))
        self.assertEqual(Peer(self).rest("GET /")[0], 200)

    def test_a_reader_may_try_a_change_and_watch_a_stream(self):
        self.start_with(TOKENS)
        Peer(self, "t-admin").load()
        eye = Peer(self, "t-read")
        self.assertEqual(eye.rest("POST /v1/transactions", note("a", dry_run=True))[0], 200)
        self.assertEqual(eye.rest("PUT /v1/state?dry_run=true", {})[0], 200)
        self.assertEqual(eye.rest("PUT /v1/state?dry_run=false", {})[0], 403)
        self.assertEqual(eye.rest("POST /v1/revert", {"to": 1, "dry_run": True})[0], 200)
        stream = eye.arbitrate(device_id=0)
        eye.requests.put(p4.StreamMessageRequest(arbitration={"election_id": {"low": 9}}))
        self.assert_ends(stream, "PERMISSION_DENIED", "right write, but eye has only read")
        self.assertEqual(eye.authors(), ["ann"])

    def test_each_event_has_its_author(self):
        self.start_with(TOKENS + "cy admin t-cy\n")
        ann, bot = Peer(self, "t-admin"), Peer(self, "t-write")
        stream = ann.load()
        bot.write()
        stream.cancel()
        bot.rest("POST /v1/transactions", note("a"))
        ann.rest("POST /v1/revert", {"to": 1})
        bot.rest("PUT /v1/state", {"notes": [{"name": "b", "text": "x"}]})
        Peer(self, "t-cy").rest("PUT /v1/program", {
            "p4info": (ROOT / "docs/examples/router/p4info.txtpb").read_text()})
        self.assertEqual(ann.authors(), ["ann", "bot", "bot", "ann", "bot", "cy"])

    def test_a_bare_token_has_all_rights_and_no_name(self):
        self.start_with("#odd\n")
        Peer(self, "#odd").load()
        self.save("tokens", "# Made in May\nnext\n")
        self.reload()
        self.assertEqual(Peer(self, "next").authors(), [None])

    def test_a_reload_reaches_open_connections_and_streams(self):
        self.start_with(TOKENS)
        ann, bot, eye, watcher = (Peer(self, "t-" + each) for each in
                                  ("admin", "write", "read", "read"))
        kept = ann.load()
        lowered = bot.arbitrate(election_id={"low": 1}, role={"name": "other"})
        revoked = eye.arbitrate(device_id=0)
        watcher.http.request("GET", "/v1/events?after=1", None,
                             {"Accept": "text/event-stream", **watcher.headers})
        events = watcher.http.getresponse()
        self.assertEqual(eye.outcomes(), (200, "OK"))
        late = Peer(self, "t-write").http
        body = json.dumps(note("late")).encode()
        late.request("POST", "/v1/transactions", None,
                     {"Content-Length": len(body), "Expect": "100-continue", **bot.headers})
        self.assertIn(b"100 Continue", late.sock.recv(100))

        self.save("tokens", "ann admin t-admin\nbot read t-write\nnew read t-new\n")
        self.assertIn("has reloaded tokens", self.reload())
        self.assertEqual(eye.outcomes(), (401, "UNAUTHENTICATED"))
        self.assert_ends(revoked, "UNAUTHENTICATED", "Bearer")
        self.assert_ends(lowered, "PERMISSION_DENIED", "needs the right write")
        late.send(body)
        self.assertEqual(late.getresponse().status, 403)
        ann.write()
        with self.assertRaises(http.client.IncompleteRead) as caught:
            events.read()
        self.assertEqual(caught.exception.partial, b"")
        self.assertTrue(kept.is_active())

        self.save("tokens", "\nann admin t-admin\nnew t-secret read\n")
        logged = self.reload()
        self.assertIn("keeps the old contents of tokens: tokens:3: the right is not", logged)
        self.assertNotIn("t-secret", logged)
        (self.folder / "tokens").unlink()
        self.assertIn("unreadable", self.reload())
        self.assertEqual(Peer(self, "t-new").outcomes(), (200, "OK"))

    def test_a_bad_file_is_named_by_its_line_and_never_quoted(self):
        for text, error in (("\n\nann SECRET\n", "tokens:3: the line has 2 words"),
                            ("ann read x\rSECRET\r", "tokens:2: the line has 1 word;"),
                            ("ann read SECRET SECRET", "tokens:1: the line has 4 words"),
                            ("ann read # SECRET", "tokens:1: the line has 4 words"),
                            ("ann read #", "tokens:1: a comment stands"),
                            ("ann SECRET read", "tokens:1: the right is not"),
                            ("ann none SECRET", "tokens:1: the right is not"),
                            ("a read SECRET\nb write SECRET", "tokens:2: line 1 has the same"),
                            ("a\x1b read SECRET", "tokens:1: the name has a control"),
                            ("a" * 257 + " read SECRET", "tokens:1: the name has more than 256"),
                            ("# ann read SECRET\n", "tokens: it has no token")):
            self.save("tokens", text)
            errors = self.launch("--token-file", "tokens").communicate(timeout=PATIENCE_S)[1]
            self.assertEqual(self.daemon.returncode, 2)
            self.assertIn(error, errors)
            self.assertNotIn("SECRET", errors)


class Certificates(DaemonTest):
    def make(self, name, signer=None, subject=None, extension="subjectAltName=IP:127.0.0.1"):
        signing = ["-CA", f"{signer}.pem", "-CAkey", f"{signer}.key"] if signer else []
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                        "ec_paramgen_curve:prime256v1", "-nodes", "-days", "1", "-subj",
                        subject or f"/CN={name}", "-addext", extension, "-out", f"{name}.pem",
                        "-keyout", f"{name}.key", *signing],
                       cwd=self.folder, check=True, capture_output=True)

    def join(self, name, *parts):
        self.save(name, "".join((self.folder / part).read_text() for part in parts))

    def start_tls(self, *flags):
        for name in "first", "ca":
            self.make(name)
        self.make("ann", "ca", "/CN=Ann Lee")
        for target, source in ("cert", "first.pem"), ("key", "first.key"), ("clients", "ca.pem"):
            self.join(target, source)
        self.start("--tls-cert", "cert", "--tls-key", "key", "--tls-client-ca", "clients", *flags)

    def peer(self, certificate, token=None, trusts="first"):
        return Peer(self, token, certificate, trusts)

    def test_a_server_that_asks_for_none_reloads_its_own(self):
        for name in "first", "second", "stranger":
            self.make(name)
        self.join("both", "first.pem", "first.key")
        self.start("--tls-cert", "both", "--tls-key", "both")
        self.assertEqual(self.peer("stranger").outcomes(), (200, "OK"))
        self.join("both", "second.pem", "second.key")
        self.reload()
        stranger = self.peer("stranger", trusts="second")
        stranger.load()
        self.assertEqual(stranger.authors(), [None])

    def test_without_a_list_each_has_all_rights_under_its_name(self):
        self.start_tls()
        self.make("middle", "ca")
        self.make("leaf", "middle")
        self.join("leaf.pem", "leaf.pem", "middle.pem")
        leaf = self.peer("leaf")
        leaf.load()
        self.peer("ann").rest("POST /v1/transactions", note("a"))
        self.assertEqual(leaf.authors(), ["leaf", "Ann Lee"])

    def test_a_list_gives_rights_by_any_name_and_the_lower_right_counts(self):
        self.save("rights", "ann lee Admin # Operations\r\nspiffe://lab/eye read\r\n")
        self.save("tokens", TOKENS)
        self.start_tls("--tls-client-rights", "rights", "--token-file", "tokens")
        self.make("eye", "ca", "/O=Lab", "subjectAltName=DNS:eye.lab,URI:spiffe://lab/eye")
        self.make("other", "ca")
        stream = self.peer("ann", "t-admin").load()
        self.assertEqual(self.peer("ann").outcomes(), (401, "UNAUTHENTICATED"))
        self.assertEqual(self.peer("other", "t-admin").outcomes(), (403, "PERMISSION_DENIED"))
        for reader in self.peer("eye", "t-admin"), self.peer("ann", "t-read"):
            self.assertEqual(reader.authors(), ["ann"])
            self.assertEqual(reader.rest("POST /v1/transactions", note("a"))[0], 403)
            self.assertIn("needs the right write", reader.grpc("p4.v1.P4Runtime/Write")[1])
        self.save("rights", "other read\n")
        self.save("tokens", "cut short\n")
        self.reload(lines=4)
        self.assert_ends(stream, "PERMISSION_DENIED", '"Ann Lee" has no right')
        self.assertEqual(self.peer("other", "t-admin").outcomes(), (200, "OK"))

    def test_a_reload_replaces_the_certificate_and_the_authority(self):
        self.start_tls()
        ann = self.peer("ann")
        stream = ann.load()
        self.assertEqual(ann.outcomes(), (200, "OK"))
        for name in "second", "next":
            self.make(name)
        self.make("bob", "next")
        self.join("cert", "second.pem")
        self.join("clients", "ca.pem", "next.pem")
        self.assertIn("keeps the old contents of cert and key: --tls-key is not", self.reload(2))
        self.assertEqual(self.peer("bob").outcomes(), (200, "OK"))

        self.join("key", "second.key")
        self.reload(2)
        self.assertEqual(self.peer("bob", trusts="second").outcomes(), (200, "OK"))
        self.assertEqual(self.peer("bob").grpc(wait_for_ready=False)[0], "UNAVAILABLE")
        self.assertRaises(ssl.SSLCertVerificationError, self.peer("bob").rest, "GET /v1/health")
        self.assertEqual(ann.outcomes(), (200, "OK"))
        ann.write()

        self.join("clients", "next.pem")
        self.reload(2)
        self.assertEqual(ann.outcomes(), (401, "UNAUTHENTICATED"))
        self.assert_ends(stream, "UNAUTHENTICATED", "no longer in --tls-client-ca")


if __name__ == "__main__":
    unittest.main()
