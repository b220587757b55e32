"""How P4Runtime's writes and configs meet packet checks."""

import unittest

import grpc

from model.schema.p4runtime import p4runtime_pb2 as p4
from wire import Client, Daemon, Program, update_codes

ROUTER = Program("docs/examples/router")
BROKEN = "FAILED_PRECONDITION"


def route(first_bytes, member):
    lpm = {"value": bytes(first_bytes).ljust(4, b"\0"), "prefix_len": 8 * len(first_bytes)}
    return p4.Entity(table_entry={"table_id": ROUTER.ids["routes"],
                                  "match": [{"field_id": 1, "lpm": lpm}],
                                  "action": {"action_profile_member_id": member}})


class Checks(unittest.TestCase):
    """Packets to 10.9.9.9 must leave on port 2, and member n sends to port n."""

    def setUp(self):
        self.daemon = Daemon("--log-level", "error")
        self.addCleanup(self.daemon.close)
        self.client = Client(self.daemon, 0, low=1)
        self.addCleanup(self.client.close)
        self.client.arbitrate()
        self.client.set_pipeline(ROUTER.config())
        things = [("entry", {"table": "routes", "match": {"dst": "10.0.0.0/8"}, "member": 2}),
                  ("check", {"name": "web", "port": 1, "fields": {"ipv4.dst": "10.9.9.9"},
                             "expect": {"ports": [2]}})]
        for n in (2, 3):
            things += [("entry", {"table": "nexthops", "match": {"id": n}, "action": "forward",
                                  "params": {"port": n, "src": 1, "dst": 2}}),
                       ("member", {"profile": "ecmp", "id": n, "action": "set_nexthop",
                                   "params": {"nexthop": n}})]
        self.daemon.rest("/v1/transactions",
                         {"updates": [{"op": "insert", kind: thing} for kind, thing in things]})

    def codes(self, atomicity, *entities):
        with self.assertRaises(grpc.RpcError) as caught:
            self.client.write("INSERT", *entities, atomicity=atomicity)
        self.assertIn('check "web" would break', caught.exception.details())
        return update_codes(caught.exception)

    def routes(self):
        return len(self.client.read(p4.Entity(table_entry={"table_id": ROUTER.ids["routes"]})))

    def test_an_atomic_write_names_the_update_and_writes_nothing(self):
        for atomicity in ("ROLLBACK_ON_ERROR", "DATAPLANE_ATOMIC"):
            self.assertEqual(self.codes(atomicity, route([11], 3), route([10, 9], 3)),
                             ["ABORTED", BROKEN])
        self.assertEqual(self.routes(), 1)

    def test_continue_on_error_refuses_only_what_breaks_the_check(self):
        self.assertEqual(self.codes("CONTINUE_ON_ERROR", route([10, 9], 3)), [BROKEN])
        self.assertEqual(
            self.codes("CONTINUE_ON_ERROR", route([11], 3), route([10, 9, 9], 3), route([10], 2),
                       route([10, 9], 2), route([10, 9, 9, 9], 3)),
            ["OK", BROKEN, "ALREADY_EXISTS", "OK", BROKEN])
        self.assertEqual(self.routes(), 3)

    def test_a_config_that_wipes_the_tables_is_refused(self):
        with self.assertRaises(grpc.RpcError) as caught:
            self.client.set_pipeline(ROUTER.config())
        self.assertEqual(caught.exception.code().name, BROKEN)
        self.assertIn('check "web" would break', caught.exception.details())
        for action in ("VERIFY", "RECONCILE_AND_COMMIT", "VERIFY_AND_SAVE"):
            self.set_config(action, config=ROUTER.config(cookie={"cookie": 7}))
        with self.assertRaises(grpc.RpcError) as caught:
            self.set_config("COMMIT")
        self.assertEqual(caught.exception.code().name, BROKEN)
        self.assertTrue(self.daemon.rest("/v1/checks")["checks"][0]["holds"])

    def set_config(self, action, **fields):
        self.client.stub.SetForwardingPipelineConfig(
            p4.SetForwardingPipelineConfigRequest(action=action, **fields, **self.client.ids))


if __name__ == "__main__":
    unittest.main()
