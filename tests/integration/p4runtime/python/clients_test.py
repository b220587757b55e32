"""An independent client, and what three well-known ones put on the wire."""

import unittest

import grpc

from model.schema.p4runtime import p4config_pb2
from model.schema.p4runtime import p4runtime_pb2 as p4
from wire import PATIENCE_S, Client, Daemon, Program, update_codes

PUNT = Program("tests/integration/p4runtime/punt")
SELECTOR = Program("docs/examples/selector")
OK, NOT_FOUND, ALREADY_EXISTS = 0, 5, 6


def host(key, port, **fields):
    return PUNT.entry("hosts", key, action={"action": PUNT.action("forward", port)}, **fields)


def multicast(group, *replicas):
    entry = {"multicast_group_id": group, "replicas": replicas}
    return p4.Entity(packet_replication_engine_entry={"multicast_group_entry": entry})


def member(number):
    return p4.Entity(action_profile_member={
        "action_profile_id": SELECTOR.ids["p"], "member_id": number,
        "action": SELECTOR.action("a2", bytes([number]))})


def group(*members):
    return p4.Entity(action_profile_group={
        "action_profile_id": SELECTOR.ids["p"], "group_id": 1, "members": members})


def digest(**fields):
    return p4.Entity(digest_entry={"digest_id": PUNT.ids["seen_t"], **fields})


def packet(payload, *values):
    metadata = [{"metadata_id": i, "value": value} for i, value in enumerate(values, 1)]
    return {"payload": payload, "metadata": metadata}


class DeviceTest(unittest.TestCase):
    device_id = 1

    def setUp(self):
        flags = ["--device-id", str(self.device_id)] if self.device_id else []
        self.daemon = Daemon("--cpu-port", "255", *flags)
        self.addCleanup(self.daemon.close)

    def connect(self, **election_id):
        client = Client(self.daemon, self.device_id, **election_id)
        self.addCleanup(client.close)
        return client

    def primary(self, program=None, **election_id):
        client = self.connect(**election_id)
        answer = client.arbitrate()
        self.assertEqual((answer.status.code, answer.election_id), (OK, p4.Uint128(**election_id)))
        if program:
            client.set_pipeline(program.config())
        return client

    def failure(self, call, *arguments, **fields):
        with self.assertRaises(grpc.RpcError) as caught:
            call(*arguments, **fields)
        return caught.exception

    def ports_of(self, key):
        trace = self.daemon.rest("/v1/trace", {"port": 1, "packet": f"{key:04x}0000"})
        return [copy["port"] for copy in trace["out"]]


class IndependentClient(DeviceTest):
    def test_learns_ages_rolls_back_and_outlives_a_crash(self):
        client = self.primary(PUNT, low=3)
        client.write("INSERT", digest(config={"max_list_size": 1}))
        self.daemon.rest("/v1/packets", {"port": 4, "packet": "01020000"})
        seen = client.receive().digest
        client.send(digest_ack={"digest_id": seen.digest_id, "list_id": seen.list_id})
        key = seen.data[0].struct.members[0].bitstring
        learned = host(key, client.receive().packet.metadata[0].value, idle_timeout_ns=10**6)
        client.write("INSERT", learned)
        self.assertEqual(self.ports_of(0x102), [4])
        aged = client.receive().idle_timeout_notification.table_entry
        self.assertEqual([entry.match for entry in aged], [learned.table_entry.match])

        other = host(b"\7", b"\5")
        for atomicity in "ROLLBACK_ON_ERROR", "DATAPLANE_ATOMIC":
            failure = self.failure(client.write, "INSERT", other, learned, atomicity=atomicity)
            self.assertEqual(update_codes(failure), ["ABORTED", "ALREADY_EXISTS"])
            self.assertEqual(self.ports_of(7), [255])
        failure = self.failure(client.write, "INSERT", other, learned)
        self.assertEqual(update_codes(failure), ["OK", "ALREADY_EXISTS"])

        self.daemon.restart()
        self.assertCountEqual(self.connect().read({"table_entry": {}}), [other, learned])
        self.assertEqual(self.ports_of(7), [5])

    def test_cannot_write_what_an_unconfirmed_change_has_written(self):
        client = self.primary(PUNT, low=3)
        free, taken = multicast(1), multicast(2)
        self.daemon.rest("/v1/transactions", {
            "updates": [{"op": "insert", "multicast_group": {"id": 2}}], "confirm_within_s": 600})
        failure = self.failure(client.write, "INSERT", free, taken, atomicity="ROLLBACK_ON_ERROR")
        self.assertEqual(update_codes(failure), ["ABORTED", "FAILED_PRECONDITION"])
        failure = self.failure(client.write, "INSERT", taken, free, free)
        self.assertEqual(update_codes(failure), ["FAILED_PRECONDITION", "OK", "ALREADY_EXISTS"])
        failure = self.failure(client.set_pipeline, SELECTOR.config())
        self.assertIn("waits to be confirmed", failure.details())
        self.daemon.rest("/v1/confirm", {"undo": True})
        client.write("INSERT", taken)
        client.write("DELETE", free)


class Tutorials(DeviceTest):
    device_id = 0

    def setUp(self):
        super().setUp()
        self.client = self.primary(low=1)
        wrapped = p4config_pb2.P4DeviceConfig(reassign=True, device_data=PUNT.pipeline)
        self.client.set_pipeline(PUNT.config(p4_device_config=wrapped.SerializeToString()))

    def test_writes_padded_entries_a_default_and_old_replicas(self):
        self.client.write("INSERT", host(b"\0\7", b"\0\2"))
        self.client.write("MODIFY", p4.Entity(table_entry={
            "table_id": PUNT.ids["hosts"], "is_default_action": True,
            "action": {"action": PUNT.action("forward", b"\0\3")}}))
        flood = multicast(1, {"egress_port": 1, "instance": 1}, {"egress_port": 2, "instance": 1})
        self.client.write("INSERT", flood)
        self.assertEqual((self.ports_of(7), self.ports_of(8)), ([2], [3]))
        self.assertEqual(self.client.read({"table_entry": {}}), [host(b"\7", b"\2")])
        self.assertEqual(self.client.read(multicast(0)), [flood])

    def test_sends_metadata_with_a_byte_for_each_bit(self):
        values = (number.to_bytes(bits, "big") for number, bits in [(2, 9), (0x10203, 32), (0, 7)])
        self.client.send(packet=packet(b"data", *values))
        self.assertEqual(self.client.receive().packet,
                         p4.PacketIn(**packet(b"data", b"\xff", b"\2", b"\1\2\3", b"\0")))

    def test_runs_again_on_a_wiped_device(self):
        self.client.write("INSERT", host(b"\0\7", b"\0\2"))
        self.client.leave()
        self.primary(PUNT, low=1).write("INSERT", host(b"\0\7", b"\0\4"))
        self.assertEqual(self.ports_of(7), [4])


class Shell(DeviceTest):
    def setUp(self):
        super().setUp()
        self.client = self.primary(SELECTOR, high=1)

    def test_fetches_the_p4info(self):
        config = self.client.get_pipeline("P4INFO_AND_COOKIE").config
        self.assertEqual(config, p4.ForwardingPipelineConfig(p4info=SELECTOR.info))

    def test_reads_back_the_deprecated_fields_that_it_wrote(self):
        watching = group({"member_id": 1, "weight": 1, "watch": 3},
                         {"member_id": 2, "weight": 1, "watch_port": b"\4"})
        for entity in (member(1), member(2), watching, multicast(1, {"egress_port": 6}),
                       SELECTOR.entry("t", b"\1", action={"action_profile_group_id": 1})):
            self.client.write("INSERT", entity)
            self.assertIn(entity, self.client.read(entity))

    def test_finds_the_details_of_a_failed_write(self):
        failure = self.failure(self.client.write, "DELETE", member(1))
        self.assertEqual(update_codes(failure), ["NOT_FOUND"])


class Finsy(DeviceTest):
    def test_lowers_an_id_that_is_in_use(self):
        self.primary(low=10)
        failure = self.failure(self.connect(low=10).arbitrate)
        self.assertEqual(failure.code(), grpc.StatusCode.INVALID_ARGUMENT)
        self.assertRegex(failure.details(), r"(?i)election id .*\b(used|exists)\b")
        answer = self.connect(low=9).arbitrate()
        self.assertEqual((answer.status.code, answer.election_id.low), (ALREADY_EXISTS, 10))

    def test_claims_the_id_that_the_shell_left(self):
        self.primary(high=1).leave()
        client = self.connect(low=10)
        answer = client.arbitrate()
        self.assertEqual(answer.status.code, NOT_FOUND)
        client.ids["election_id"] = answer.election_id
        answer = client.arbitrate()
        self.assertEqual((answer.status.code, answer.election_id), (OK, p4.Uint128(high=1)))

    def test_installs_a_pipeline_only_if_the_cookie_is_not_its_own(self):
        client = self.primary(low=10)
        self.assertFalse(client.get_pipeline("COOKIE_ONLY").HasField("config"))
        failure = self.failure(client.read, {"table_entry": {}})
        self.assertEqual(failure.code(), grpc.StatusCode.FAILED_PRECONDITION)
        self.assertRegex(failure.details(), r"(?i)no .*forwarding pipeline config")
        cookie = {"cookie": 2**64 - 3}
        client.set_pipeline(PUNT.config(cookie=cookie))
        self.daemon.restart()
        self.assertEqual(self.primary(low=10).get_pipeline("COOKIE_ONLY").config,
                         p4.ForwardingPipelineConfig(cookie=cookie))

    def test_uses_the_new_port_fields_from_version_1_5(self):
        client = self.primary(SELECTOR, low=10)
        answer = client.stub.Capabilities(p4.CapabilitiesRequest(), PATIENCE_S)
        self.assertRegex(answer.p4runtime_api_version, r"^1\.5\.\d+$")
        for entity in (multicast(1, {"port": b"\1\2", "instance": 1}), member(1),
                       group({"member_id": 1, "weight": 2, "watch_port": b"\3"})):
            client.write("INSERT", entity)
            self.assertEqual(client.read(entity), [entity])

    def test_deletes_all_that_it_reads(self):
        client = self.primary(PUNT, low=10)
        clone = {"session_id": 5, "replicas": [{"port": b"\xff"}]}
        client.write("INSERT", host(b"\7", b"\2"), multicast(1, {"port": b"\1"}),
                     p4.Entity(packet_replication_engine_entry={"clone_session_entry": clone}))
        default = {"table_id": PUNT.ids["hosts"], "is_default_action": True}
        client.write("MODIFY", p4.Entity(table_entry={
            **default, "action": {"action": PUNT.action("forward", b"\3")}}))

        wildcards = [{"table_entry": {}}, multicast(0),
                     {"packet_replication_engine_entry": {"clone_session_entry": {}}},
                     {"action_profile_group": {}}, {"action_profile_member": {}},
                     {"value_set_entry": {}}]
        found = client.read(*wildcards)
        self.assertEqual(len(found), 3)
        client.write("DELETE", *found)
        client.write("MODIFY", p4.Entity(table_entry=default))
        failure = self.failure(client.write, "DELETE", digest())
        self.assertEqual(update_codes(failure), ["NOT_FOUND"])
        self.assertEqual(client.read(*wildcards), [])
        self.assertEqual(self.ports_of(7), [255])


if __name__ == "__main__":
    unittest.main()
