// ONOS's fabric as a router. Its files are not ours to ship, so they come from INTERLOCK_CORPUS.

#include <fmt/format.h>

#include "model/loader/loader.h"
#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/router_traffic.h"
#include "tests/lib/support/support.h"

namespace interlock::benchmark {
namespace {

constexpr uint32_t kFabricVlan = 4094;

// `more` is further keys, each with a comma before it.
std::string FabricEntry(std::string_view table, std::string_view match, std::string_view action,
                        std::string_view params = "", std::string_view more = "") {
  return fmt::format(
      "{{'op': 'insert', 'entry': {{'table': '{}', 'match': {{{}}}, 'action': '{}', "
      "'params': {{{}}}{}}}}}",
      table, match, action, params, more);
}

// Each port takes untagged frames to the router's address, and sends untagged ones.
void AddFabricPorts(std::vector<std::string>& updates) {
  for (int port = 1; port <= 8; ++port) {
    updates.push_back(
        FabricEntry("ingress_port_vlan", fmt::format("'ig_port': {}, 'vlan_is_valid': 0", port),
                    "permit_with_internal_vlan",
                    fmt::format("'vlan_id': {}, 'port_type': 1", kFabricVlan), ", 'priority': 1"));
    updates.push_back(FabricEntry(
        "fwd_classifier",
        fmt::format("'ig_port': {}, 'eth_dst': '0&&&0xffffffffffff', 'ip_eth_type': 2048", port),
        "set_forwarding_type", "'fwd_type': 2", ", 'priority': 1"));
    updates.push_back(FabricEntry(
        "egress_vlan", fmt::format("'vlan_id': {}, 'eg_port': {}", kFabricVlan, port), "pop_vlan"));
  }
}

// ARP and two kinds of link discovery go to the controller. Each row must drop, and its range be a
// prefix.
void AddFabricAcl(const RouterTables& tables, std::vector<std::string>& updates) {
  for (const int type : {0x0806, 0x88cc, 0x8942}) {
    updates.push_back(FabricEntry("acl", fmt::format("'eth_type': '{}&&&0xffff'", type),
                                  "punt_to_cpu", "", ", 'priority': 100"));
  }
  for (size_t i = 0; i < tables.acl.size(); ++i) {
    const RouterTables::AclRow& row = tables.acl[i];
    std::string match = "'eth_type': '0x0800&&&0xffff'";
    const auto add = [&](std::string_view field, uint32_t value, uint32_t mask) {
      if (mask != 0) match += fmt::format(", '{}': '{}&&&{}'", field, value, mask);
    };
    add("ipv4_src", row.src, row.src_mask);
    add("ipv4_dst", row.dst, row.dst_mask);
    add("ip_proto", row.protocol, row.protocol != 0 ? 0xff : 0);
    add("l4_dport", row.first_port, 0xffff - (row.last_port - row.first_port));
    updates.push_back(FabricEntry("acl", match, "acl.drop", "",
                                  fmt::format(", 'priority': {}", tables.acl.size() - i)));
  }
}

// An id is one more than the position.
void AddFabricRoutes(const RouterTables& tables, std::vector<std::string>& updates) {
  for (size_t i = 0; i < tables.next_hops.size(); ++i) {
    const RouterTables::NextHop& hop = tables.next_hops[i];
    updates.push_back(fmt::format(
        "{{'op': 'insert', 'member': {{'profile': 'hashed_selector', 'id': {}, 'action': "
        "'routing_hashed', 'params': {{'port_num': {}, 'smac': {}, 'dmac': {}}}}}}}",
        i + 1, hop.port, hop.src, hop.dst));
  }
  for (size_t i = 0; i < tables.groups.size(); ++i) {
    std::vector<uint32_t> ids = tables.groups[i];
    for (uint32_t& id : ids) ++id;
    updates.push_back(fmt::format(
        "{{'op': 'insert', 'group': {{'profile': 'hashed_selector', 'id': {}, 'members': [{}]}}}}",
        i + 1, fmt::join(ids, ",")));
    updates.push_back(
        fmt::format("{{'op': 'insert', 'entry': {{'table': 'hashed', 'match': {{'next_id': {0}}}, "
                    "'group': {0}}}}}",
                    i + 1));
    updates.push_back(FabricEntry("next_vlan", fmt::format("'next_id': {}", i + 1), "set_vlan",
                                  fmt::format("'vlan_id': {}", kFabricVlan)));
  }
  for (const RouterTables::Route& route : tables.routes) {
    updates.push_back(
        FabricEntry("routing_v4", fmt::format("'ipv4_dst': '{}/{}'", route.prefix, route.length),
                    "set_next_id_routing_v4", fmt::format("'next_id': {}", route.group + 1)));
  }
}

}  // namespace

void Fabric(bool quick) {
  const std::filesystem::path folder = test::CorpusFolder().value_or("") / "pipelines/onos-fabric";
  if (!test::CorpusFolder() || !std::filesystem::exists(folder)) {
    fmt::print("  skipped: INTERLOCK_CORPUS names no folder with pipelines/onos-fabric\n");
    return;
  }
  std::mt19937 random;
  // Its table holds 1,024 routes.
  RouterTables intent = RandomRouterTables(1000, random);
  intent.acl = {{0x0a000000, 0xff000000, 0, 0, 6, 0, 1023, true},
                {0x7f000000, 0xff000000, 0, 0, 0, 0, 65535, true},
                {0, 0, 0xe0000000, 0xff000000, 0, 0, 65535, true},
                {0, 0, 0, 0, 17, 256, 511, true}};
  Bytes frames = RandomFrames(quick ? 1 << 11 : 1 << 18, intent, random);
  // Unlike the plain forwarder, fabric lets a wrong checksum pass.
  for (size_t ip = kIpAt; ip < frames.size(); ip += Core::kFrameBytes)
    frames.replace(ip + 10, 2, NumberBytes(HeaderChecksum(&frames[ip]), 2));

  std::vector<std::string> updates;
  AddFabricPorts(updates);
  AddFabricAcl(intent, updates);
  AddFabricRoutes(intent, updates);
  const BareDevice device(test::Must(LoadProgram({test::ReadFile(folder / "p4info.txt"),
                                                  test::ReadFile(folder / "bmv2.json"),
                                                  "profiles.hashed_selector.slot_rows = 2048"})),
                          updates);
  MeasureBesideInterpreter(device, intent, frames, quick);
}

}  // namespace interlock::benchmark
