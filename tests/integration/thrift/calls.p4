// One of each thing that a Thrift call can name. A frame leaves on the port that its tables choose.
#include <core.p4>
#include <v1model.p4>

header ethernet_t {
    bit<48> dst;
    bit<48> src;
    bit<16> type;
}

header result_t {
    bit<16> crc16;
    bit<32> crc32;
}

struct headers_t {
    ethernet_t ethernet;
    result_t result;
}

struct metadata_t {
    bit<2> colour;
}

struct source_t {
    bit<48> mac;
    bit<9> port;
}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta,
             inout standard_metadata_t standard) {
    value_set<bit<16>>(4) hashed_types;

    state start {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.type) {
            hashed_types: result;
            default: accept;
        }
    }
    state result {
        packet.extract(hdr.result);
        transition accept;
    }
}

control In(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    counter(4, CounterType.packets_and_bytes) by_port;
    meter(4, MeterType.packets) policer;
    register<bit<12>>(4) narrow;
    register<bit<64>>(2) wide;
    direct_counter(CounterType.packets_and_bytes) hits;
    direct_meter<bit<2>>(MeterType.bytes) shaper;
    action_profile(8) hops;
    action_selector(HashAlgorithm.crc16, 16, 8) ecmp;

    action forward(bit<9> port) { standard.egress_spec = port; }
    action flood(bit<16> group) { standard.mcast_grp = group; }
    action mirror(bit<32> session) { clone(CloneType.I2E, session); }
    action learn() { digest<source_t>(1, {hdr.ethernet.src, standard.ingress_port}); }
    action shape() { shaper.read(meta.colour); }

    table by_dst {
        key = { hdr.ethernet.dst: exact; }
        actions = { forward; flood; mirror; learn; NoAction; }
        counters = hits;
        support_timeout = true;
        size = 4096;
    }
    table by_prefix {
        key = { hdr.ethernet.dst: lpm; }
        actions = { forward; shape; NoAction; }
        meters = shaper;
        size = 4;
    }
    table acl {
        key = {
            standard.ingress_port: ternary;
            hdr.ethernet.type: range;
            hdr.ethernet.src: optional;
            hdr.result.isValid(): exact;
        }
        actions = { forward; NoAction; }
    }
    table fixed {
        key = { hdr.ethernet.type: exact; }
        actions = { forward; NoAction; }
        const default_action = NoAction;
        const entries = {
            0x9002: forward(2);
            0x9001: forward(1);
        }
    }
    table by_member {
        key = { hdr.ethernet.src: exact; }
        actions = { forward; NoAction; }
        implementation = hops;
        support_timeout = true;
    }
    table by_group {
        key = {
            hdr.ethernet.type: exact;
            hdr.ethernet.src: selector;
        }
        actions = { forward; NoAction; }
        implementation = ecmp;
    }

    apply {
        bit<12> next;
        bit<64> total;
        by_port.count((bit<32>) standard.ingress_port);
        policer.execute_meter(0, meta.colour);
        narrow.read(next, 0);
        standard.egress_spec = (bit<9>) next;
        if (hdr.result.isValid()) {
            wide.read(total, 0);
            wide.write(0, total + 1);
            hash(hdr.result.crc16, HashAlgorithm.crc16_custom, 32w0, {hdr.ethernet.src}, 64w0x10000);
            hash(hdr.result.crc32, HashAlgorithm.crc32_custom, 32w0, {hdr.ethernet.src},
                 64w0x100000000);
        }
        by_dst.apply();
        by_prefix.apply();
        acl.apply();
        fixed.apply();
        by_member.apply();
        by_group.apply();
    }
}

control Out(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    apply {}
}

control Checksums(inout headers_t hdr, inout metadata_t meta) {
    apply {}
}

control Deparse(packet_out packet, in headers_t hdr) {
    apply { packet.emit(hdr); }
}

V1Switch(Parse(), Checksums(), In(), Out(), Checksums(), Deparse()) main;
