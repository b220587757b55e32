"""What REST, P4Runtime and gNMI answer on a standby, and after a takeover."""

import json
import re
import signal
import subprocess
import unittest

import grpc
import jsonschema

from cluster import EXAMPLES, ClusterTest, eventually, routes
from model.schema.p4runtime import p4runtime_pb2 as p4
from wire import PATIENCE_S, Client, Program

ROUTER = Program("docs/examples/router")
SELECTOR = Program("docs/examples/selector")
READS_WITH_A_BODY = {
    "/v1/plan": {"entries": []},
    "/v1/lookup": {"table": "routes", "key": {"dst": "10.1.2.3"}},
    "/v1/trace": {"port": 0, "packet": "00" * 60}}


class Rest(ClusterTest):
    def test_a_standby_reads_and_sends_each_write_to_the_leader(self):
        leader, standby = self.router_pair()
        description = standby.call("GET", "/v1/openapi.json")
        revision = leader.health()["revision"]
        for template, item in description["paths"].items():
            path = re.sub(r"{\w+}", "1", template)
            for method in map(str.upper, item):
                body = READS_WITH_A_BODY.get(path, {"to": 0} if "revert" in path else {})
                answer = standby.fetch(method, path, None if method in ("GET", "DELETE") else body)
                self.assertEqual(answer.headers["Interlock-Role"], "standby", path)
                if method == "GET" or path in READS_WITH_A_BODY:
                    self.assertEqual(answer.status, leader.fetch(
                        method, path, READS_WITH_A_BODY.get(path)).status, path)
                    continue
                self.assertEqual((answer.status, answer.headers["Location"]),
                                 (307, leader.url + path), answer.text)
                self.assertIn(leader.url, json.loads(answer.text)["error"]["message"])
        target = "/v1/state?merge=true&request_id=a%20b"
        self.assertEqual(standby.fetch("PUT", target, {}).headers["Location"], leader.url + target)
        unknown = {"updates": [{"op": "insert", "entry": {"table": "of_a_later_program"}}]}
        self.assertEqual(standby.fetch("POST", "/v1/transactions", unknown).status, 307)

        standby.transact(routes(0), dry_run=True)
        standby.call("PUT", "/v1/state?dry_run=true", {})
        standby.call("POST", "/v1/revert", {"to": 0, "dry_run": True})
        standby.call("PUT", "/v1/program?dry_run=true",
                     {"p4info": (EXAMPLES / "router/p4info.txtpb").read_text()})
        health = standby.health()
        self.assertEqual(health, {**leader.health(), "role": "standby", "revision": revision,
                                  "cluster": "lab", "leader": leader.url,
                                  "leader_grpc": leader.grpc})
        schema = description["components"]["schemas"]["Health"]
        jsonschema.validate(health, {**schema, "additionalProperties": False})
        self.assertEqual(leader.fetch("GET", "/v1/state").headers["Interlock-Role"], "leader")

    def test_curl_follows_with_a_large_body_and_the_author_comes_back(self):
        leader, standby = self.pair_with_token()
        for number, (method, path, expect) in enumerate([
                ("POST", "/v1/transactions", "100-continue"), ("POST", "/v1/transactions", ""),
                ("PUT", "/v1/state?merge=true", "100-continue"), ("PUT", "/v1/state", "")]):
            note = {"name": str(number), "text": "x"}
            body = {"notes": [note]} if method == "PUT" else {
                "updates": [{"op": "insert", "note": note}]}
            (self.folder / "body").write_text(json.dumps(body) + " " * (3 << 20))
            answer = subprocess.run(
                ["curl", "-sS", "--fail-with-body", "--noproxy", "*", "--location-trusted", "-X",
                 method, "-H", "Authorization: Bearer t", "-H", "Expect:" + expect,
                 "--data-binary", "@body", standby.url + path],
                cwd=self.folder, capture_output=True, text=True, timeout=PATIENCE_S)
            self.assertEqual(answer.returncode, 0, (path, expect, answer))
        standby.await_revision(leader.health()["revision"])
        events = standby.call("GET", "/v1/events")["events"]
        self.assertEqual([event.get("author") for event in events[-4:]], ["ann"] * 4)

    def pair_with_token(self):
        (self.folder / "tokens").write_text("ann admin t\n")
        pair = [self.member("--token-file", self.folder / "tokens") for _ in range(2)]
        for daemon in pair:
            daemon.headers = {"Authorization": "Bearer t"}
        pair[0].call("PUT", "/v1/program",
                     {"p4info": (EXAMPLES / "router/p4info.txtpb").read_text()})
        eventually(lambda: pair[1].health()["leader"], "the leader's address")
        return pair

    def test_without_a_leader_a_write_is_told_to_try_again(self):
        pair = self.router_pair(lease=1)
        self.etcd.stop()
        for daemon in pair:
            eventually(lambda: daemon.health()["leader"] is None, "the lease's end")
            for method, path, body in (("POST", "/v1/transactions", {"updates": routes(0)}),
                                       ("PUT", "/v1/ports/1", {"up": False})):
                answer = daemon.fetch(method, path, body)
                self.assertEqual((answer.status, answer.headers["Retry-After"]), (503, "1"))
            self.assertEqual(daemon.call("GET", "/v1/ports")["ports"], [])


class Grpc(ClusterTest):
    def connect(self, daemon, low=0):
        client = Client(daemon, 0, low=low)
        self.addCleanup(client.close)
        return client

    def assert_unavailable(self, text, call, *arguments):
        with self.assertRaises(grpc.RpcError) as caught:
            call(*arguments)
        self.assertEqual(caught.exception.code().name, "UNAVAILABLE", caught.exception)
        self.assertRegex(caught.exception.details(), text)

    def save(self, client, cookie):
        client.stub.SetForwardingPipelineConfig(p4.SetForwardingPipelineConfigRequest(
            action="VERIFY_AND_SAVE", config=SELECTOR.config(cookie={"cookie": cookie}),
            **client.ids), PATIENCE_S)

    def cookie(self, client):
        return client.get_pipeline("COOKIE_ONLY").config.cookie.cookie

    def test_a_standby_reads_and_names_the_leader_for_the_rest(self):
        leader, standby = self.router_pair()
        client = self.connect(standby, 1)
        self.assertEqual(len(client.read({"table_entry": {"table_id": ROUTER.ids["nexthops"]}})), 1)
        client.stub.Capabilities(p4.CapabilitiesRequest(), PATIENCE_S)
        self.assert_unavailable(leader.grpc, client.arbitrate)
        self.assert_unavailable(leader.grpc, client.write, "INSERT", p4.Entity())
        self.assert_unavailable(leader.grpc, client.set_pipeline, ROUTER.config())
        with grpc.insecure_channel(standby.grpc, [("grpc.enable_http_proxy", 0)]) as channel:
            grpc.channel_ready_future(channel).result(PATIENCE_S)
            self.assert_unavailable(leader.grpc, channel.unary_unary("/gnmi.gNMI/Set"), b"")
        primary = self.connect(leader, 1)
        primary.arbitrate()
        for cookie in 7, 8:
            self.save(primary, cookie)
            eventually(lambda: self.cookie(client) == cookie, "the saved config")

    def test_a_daemon_that_leads_again_has_what_happened_between_its_terms(self):
        first, second = self.router_pair(lease=1)
        old = self.connect(first, 1)
        old.arbitrate()
        self.save(old, 7)
        first.pause()
        second.await_lead()
        new = self.connect(second, 5)
        self.assertEqual(self.cookie(new), 7)
        self.assertEqual(new.arbitrate().status.code, 0)
        self.save(new, 8)
        first.resume()
        self.assert_unavailable("this daemon|cluster lab", old.receive)
        second.stop(signal.SIGTERM)
        first.await_lead()
        late = self.connect(first, 1)
        answer = late.arbitrate()
        self.assertEqual((answer.status.code, answer.election_id.low),
                         (grpc.StatusCode.NOT_FOUND.value[0], 5))
        self.assertEqual(self.cookie(late), 8)


if __name__ == "__main__":
    unittest.main()
