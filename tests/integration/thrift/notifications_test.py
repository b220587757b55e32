"""What a subscriber of nanomsg hears, and the calls for learning, ageing, ports and queues."""

import itertools
import select
import socket
import struct
import unittest

from client import I64, PATIENCE_S
from switch import SwitchTest, enter_network_namespace, ip, mac

HAS_NAMESPACE = enter_network_namespace()
LIST = 1


def sample(src):
    return mac(src) + b"\0\1"


class SubscriberTest(SwitchTest):
    def subscribe(self):
        """Speaks nanomsg's protocol itself, and returns once messages are known to come."""
        self.bm.mgmt_get_info()
        self.subscriber = self.enterContext(socket.socket(socket.AF_UNIX))
        self.subscriber.settimeout(PATIENCE_S)
        self.subscriber.connect(str(self.notifications))
        self.subscriber.sendall(b"\0SP\0\0\x21\0\0")
        self.assertEqual(self.take(8), b"\0SP\0\0\x20\0\0")
        self.add(1, "learn")
        for src in itertools.count(1000):
            self.inject(src=src)
            self.assertLess(src, 1000 + 10 * PATIENCE_S)
            if select.select([self.subscriber], [], [], 0.1)[0]:
                break
        while self.message()[32:] != sample(src):
            pass
        self.bm.reset_state()

    def take(self, size):
        data = b""
        while len(data) < size:
            piece = self.subscriber.recv(size - len(data))
            self.assertTrue(piece)
            data += piece
        return data

    def message(self):
        return self.take(struct.unpack("!xQ", self.take(9))[0])


class Learning(SubscriberTest):
    def setUp(self):
        self.start()
        self.subscribe()
        self.add(1, "learn")

    def learn(self, *sources):
        for src in sources:
            self.inject(src=src)

    def expect(self, buffer, *sources):
        head = struct.pack("=4sQIiQI", b"LEA|", 5, 0, LIST, buffer, len(sources))
        self.assertEqual(self.message(), head + b"".join(map(sample, sources)))

    def test_a_sample_is_held_back_until_its_ack(self):
        self.learn(7, 7, 8)
        self.expect(0, 7)
        self.expect(1, 8)
        self.cxt.learning_ack_buffer(LIST, I64(0))
        self.cxt.learning_ack_buffer(LIST, I64(99))
        self.learn(8, 7)
        self.expect(2, 7)

    def test_buffers_and_acks_of_single_samples(self):
        self.cxt.learning_set_timeout(LIST, 0)
        self.cxt.learning_set_buffer_size(LIST, 3)
        self.learn(7, 8, 9)
        self.expect(0, 7, 8, 9)
        self.cxt.learning_ack(LIST, I64(0), [2, 0, 0, -1, 3])
        self.learn(7, 8, 9, 10)
        self.expect(1, 7, 9, 10)
        self.learn(11)
        self.cxt.learning_set_buffer_size(LIST, 1)
        self.expect(2, 11)

    def test_a_buffer_goes_at_its_timeout(self):
        self.cxt.learning_set_buffer_size(LIST, 100)
        self.cxt.learning_set_timeout(LIST, 20)
        self.learn(7)
        self.expect(0, 7)

    def test_refusals(self):
        self.refused(1, self.cxt.learning_ack_buffer, 9, I64(0))
        self.refused(3, self.cxt.learning_set_timeout, LIST, -1)
        self.refused(3, self.cxt.learning_set_buffer_size, LIST, -1)


class Ageing(SubscriberTest):
    def test_idle_entries_are_told_of_and_stay(self):
        self.start()
        self.subscribe()
        for dst in range(3):
            self.add(dst, "learn")
        self.mt.set_entry_ttl("In.by_dst", 1, 3_600_000)
        self.mt.set_entry_ttl("In.by_dst", 2, 1)
        table = self.cxt.get_id_from_name(0, "In.by_dst")
        self.assertEqual(self.message(), struct.pack("=4sQIQiIi", b"AGE|", 5, 0, 0, table, 1, 2))
        life = self.mt.get_entry("In.by_dst", 2)[5]
        self.assertTrue(life[2] >= life[1] == 1)
        self.mt.set_entry_ttl("In.by_dst", 2, 0)
        self.assertNotIn(5, self.mt.get_entry("In.by_dst", 2))


@unittest.skipUnless(HAS_NAMESPACE, "it needs root, for a network namespace")
class Ports(SubscriberTest):
    def setUp(self):
        ip("link add near up type veth peer name far")
        self.addCleanup(ip, "link del near")
        ip("link set far up")

    def expect(self, up):
        self.assertEqual(self.message(), struct.pack("=4sQI16xii", b"PRT|", 5, 1, 3, up))

    def test_ports_come_change_and_go(self):
        self.start()
        self.subscribe()
        self.bm.dev_mgr_add_port("near", 3, "")
        self.expect(up=1)
        self.assertEqual(self.bm.dev_mgr_show_ports(), [{1: 3, 2: b"near", 3: True, 4: {}}])
        ip("link set far down")
        self.expect(up=0)
        self.refused(1, self.bm.dev_mgr_add_port, "far", 3, "")
        self.refused(1, self.bm.dev_mgr_add_port, "far", -1, "")
        self.bm.dev_mgr_remove_port(3)
        self.assertEqual(self.bm.dev_mgr_show_ports(), [])
        self.refused(1, self.bm.dev_mgr_remove_port, 3)

    def test_queues(self):
        self.start("-i", "1@near", "-i", "2@far", "--", "--priority-queues", "2")
        results = [
            self.switch.set_all_egress_queue_depths(10),
            self.switch.set_egress_queue_depth(2, 20),
            self.switch.set_egress_priority_queue_depth(2, 1, 30),
            self.switch.set_all_egress_queue_rates(I64(100)),
            self.switch.set_egress_queue_rate(1, I64(200)),
            self.switch.set_egress_priority_queue_rate(1, 0, I64(300))]
        self.assertEqual(results, [0] * 6)
        self.assertEqual([(queue["depth"], queue["rate"])
                          for queue in self.rest("GET", "/queues")["queues"]],
                         [(10, 300), (10, 200), (20, 100), (30, 100)])
        self.failed("negative", self.switch.set_all_egress_queue_depths, -1)
        self.failed("priorit", self.switch.set_egress_priority_queue_depth, 1, 2, 1)


if __name__ == "__main__":
    unittest.main()
