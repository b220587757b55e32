// The router with a large access list, whose rules have many masks and overlap.

#include <set>

#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/router_traffic.h"

namespace interlock::benchmark {
namespace {

uint32_t MaskOfLength(uint32_t length) { return length == 0 ? 0 : ~uint32_t{0} << (32 - length); }

// Rules name 2,000 hosts in 200 routed networks, by prefixes of any length from 8 bits, or by none.
std::vector<RouterTables::AclRow> RandomAcl(size_t rules, const RouterTables& tables,
                                            std::mt19937& random) {
  std::vector<uint32_t> hosts;
  while (hosts.size() < 2000) {
    const RouterTables::Route& route = tables.routes[random() % tables.routes.size()];
    for (int i = 0; i < 10; ++i) hosts.push_back(route.prefix | random() >> route.length);
  }
  const auto length = [&]() -> uint32_t {
    const uint32_t kind = random() % 10;
    return kind == 0 ? 0 : kind < 4 ? 32 : 8 + random() % 25;
  };
  std::vector<RouterTables::AclRow> acl;
  while (acl.size() < rules) {
    const uint32_t src_length = length();
    const uint32_t dst_length = length();
    if (src_length + dst_length < 24) continue;
    RouterTables::AclRow row = {.src_mask = MaskOfLength(src_length),
                                .dst_mask = MaskOfLength(dst_length)};
    row.src = hosts[random() % hosts.size()] & row.src_mask;
    row.dst = hosts[random() % hosts.size()] & row.dst_mask;
    row.protocol = std::array<uint8_t, 4>{0, 6, 6, 17}[random() % 4];
    const auto port = static_cast<uint16_t>(random() % 10'000);
    const std::pair<uint16_t, uint16_t> ports[] = {{0, 65535},   {0, 65535},    {port, port},
                                                   {port, port}, {1024, 65535}, {port, port + 100}};
    std::tie(row.first_port, row.last_port) = ports[random() % std::size(ports)];
    row.drop = random() % 20 == 0;
    acl.push_back(row);
  }
  return acl;
}

// Makes three frames in four match a random rule. The bits that the rule leaves open stay random.
void AimAtRules(Bytes& frames, const RouterTables& tables, std::mt19937& random) {
  for (size_t at = 0; at < frames.size(); at += Core::kFrameBytes) {
    if (random() % 4 == 0) continue;
    const RouterTables::AclRow& row = tables.acl[random() % tables.acl.size()];
    const auto set = [&](size_t offset, size_t size, uint64_t value, uint64_t mask) {
      const uint64_t old = ReadNumber(BytesView(frames).substr(at + offset, size));
      frames.replace(at + offset, size, NumberBytes((old & ~mask) | value, size));
    };
    set(kIpAt + 12, 4, row.src, row.src_mask);
    set(kIpAt + 16, 4, row.dst, row.dst_mask);
    if (row.protocol != 0) set(kIpAt + 9, 1, row.protocol, 0xff);
    set(kPortsAt + 2, 2, row.first_port + random() % (row.last_port - row.first_port + 1), 0xffff);
    set(kIpAt + 10, 2, HeaderChecksum(&frames[at + kIpAt]), 0xffff);
  }
}

}  // namespace

void Acl(bool quick) {
  std::mt19937 random;
  RouterTables intent = RandomRouterTables(quick ? 2000 : 100'000, random);
  intent.acl = RandomAcl(quick ? 500 : 10'000, intent, random);
  Bytes frames = RandomFrames(quick ? 1 << 11 : 1 << 17, intent, random);
  AimAtRules(frames, intent, random);
  intent.routes.insert(intent.routes.begin(), {0, 0, 0});

  std::set<std::tuple<uint32_t, uint32_t, bool, int>> masks;
  for (const RouterTables::AclRow& row : intent.acl)
    masks.emplace(row.src_mask, row.dst_mask, row.protocol != 0, row.last_port - row.first_port);
  Report("masks", {static_cast<double>(masks.size())});
  MeasureBesideInterpreter(BareDevice("router", RouterUpdates(intent)), intent, frames, quick);
}

}  // namespace interlock::benchmark
