#include "tests/benchmark/router_traffic.h"

#include <set>
#include <stdexcept>

#include <fmt/format.h>

#include "tests/benchmark/figures.h"
#include "tests/lib/fixture/router_updates.h"
#include "tests/lib/harness/network.h"

namespace interlock::benchmark {
namespace {

std::string AclUpdate(const RouterTables::AclRow& row, size_t priority) {
  std::string match = fmt::format("'dst_port': '{}->{}'", row.first_port, row.last_port);
  if (row.src_mask != 0) match += fmt::format(", 'src': '{}&&&{}'", row.src, row.src_mask);
  if (row.dst_mask != 0) match += fmt::format(", 'dst': '{}&&&{}'", row.dst, row.dst_mask);
  if (row.protocol != 0) match += fmt::format(", 'protocol': {}", row.protocol);
  return fmt::format(
      "{{'op': 'insert', 'entry': {{'table': 'acl', 'match': {{{}}}, 'priority': {}, "
      "'action': '{}'}}}}",
      match, priority, row.drop ? "drop" : "allow");
}

}  // namespace

RouterTables RandomRouterTables(size_t routes, std::mt19937& random) {
  constexpr uint32_t kNextHops = 64;
  constexpr uint32_t kGroups = 256;
  RouterTables tables;
  tables.acl = {{0x0a000000, 0xff000000, 0, 0, 6, 0, 1023, false},
                {0x7f000000, 0xff000000, 0, 0, 0, 0, 65535, true},
                {0, 0, 0xe0000000, 0xff000000, 0, 0, 65535, true},
                {0, 0, 0, 0, 17, 100, 499, true}};
  for (uint32_t hop = 0; hop < kNextHops; ++hop) {
    tables.next_hops.push_back({hop % 8 + 1, test::kRouterMac, 0x02'00'00'00'01'00U + hop});
  }
  for (uint32_t group = 0; group < kGroups; ++group) {
    std::set<uint32_t> members;
    while (members.size() < 2 + group % 7) members.insert(random() % kNextHops);
    tables.groups.emplace_back(members.begin(), members.end());
  }
  std::set<std::pair<uint32_t, uint32_t>> prefixes;
  while (prefixes.size() < routes) {
    const uint32_t length = random() % 10 < 6 ? 24 : 16 + random() % 8;
    prefixes.emplace(length, random() >> (32 - length) << (32 - length));
  }
  for (const auto& [length, prefix] : prefixes) {
    tables.routes.push_back({prefix, length, static_cast<uint32_t>(random() % kGroups)});
  }
  return tables;
}

std::vector<std::string> RouterUpdates(const RouterTables& tables) {
  std::vector<std::string> updates;
  updates.reserve(tables.acl.size());
  for (size_t i = 0; i < tables.acl.size(); ++i) {
    updates.push_back(AclUpdate(tables.acl[i], tables.acl.size() - i));
  }
  for (size_t i = 0; i < tables.next_hops.size(); ++i) {
    updates.push_back(test::NextHopTo(i + 1, tables.next_hops[i].port, tables.next_hops[i].dst));
    updates.push_back(test::EcmpMember("insert", i + 1, i + 1));
  }
  for (size_t i = 0; i < tables.groups.size(); ++i) {
    std::vector<uint32_t> ids = tables.groups[i];
    for (uint32_t& id : ids) ++id;
    updates.push_back(test::EcmpGroup("insert", i + 1, fmt::to_string(fmt::join(ids, ","))));
  }
  for (const RouterTables::Route& route : tables.routes) {
    updates.push_back(test::Route("insert", fmt::format("{}/{}", route.prefix, route.length),
                                  fmt::format("'group': {}", route.group + 1)));
  }
  return updates;
}

Bytes RandomFrames(size_t count, const RouterTables& tables, std::mt19937& random) {
  const auto rarely = [&] { return random() % 100 == 0; };
  Bytes frames;
  for (size_t i = 0; i < count; ++i) {
    const RouterTables::Route& route = tables.routes[random() % tables.routes.size()];
    Bytes ip = NumberBytes(0x4500'002e'0000'4000, 8);
    AppendNumber(ip, rarely() ? 1 : 64, 1);
    AppendNumber(ip, random() % 2 == 0 ? 6 : 17, 1);
    AppendNumber(ip, 0, 2);
    AppendNumber(ip, random(), 4);
    AppendNumber(ip, rarely() ? random() : route.prefix | random() >> route.length, 4);
    ip.replace(10, 2, NumberBytes(HeaderChecksum(ip.data()) ^ (rarely() ? 1 : 0), 2));
    frames += NumberBytes(0x0800, 14) + ip + NumberBytes(random(), 4);
    frames.resize((i + 1) * Core::kFrameBytes);
  }
  return frames;
}

std::vector<Packet> OutputOf(const Pass& pass) {
  std::vector<Packet> output;
  Sink sink;
  sink.record = &output;
  pass(sink);
  return output;
}

Pass PassOf(PlainRouter& plain, BytesView frames) {
  return [&plain, frames](Sink& sink) {
    for (BytesView rest = frames; !rest.empty();) plain.Run(Take(rest, Core::kFrameBytes), sink);
  };
}

double RateOf(const Pass& pass, BytesView frames, size_t sent) {
  Sink sink;
  const double seconds = Seconds([&] { pass(sink); });
  if (sink.packets != sent) throw std::runtime_error("a round lost packets");
  return static_cast<double>(frames.size()) / Core::kFrameBytes / seconds;
}

void MeasureBesideInterpreter(const BareDevice& device, const RouterTables& intent,
                              BytesView frames, bool quick) {
  Core native(device.tables());
  Core interpreter(device.tables(), /*native=*/false);
  // The plain forwarder scans its ACL, so it judges only the first frames.
  const BytesView judged = frames.substr(0, 16'384 * Core::kFrameBytes);
  PlainRouter plain(intent);
  const std::vector<Packet> expected = OutputOf(PassOf(plain, judged));
  if (expected.size() < judged.size() / Core::kFrameBytes * 3 / 4)
    throw std::runtime_error("too few packets are forwarded");
  for (Core* core : {&native, &interpreter}) {
    if (OutputOf([&](Sink& sink) { core->Run(judged, sink); }) != expected)
      throw std::runtime_error("the pipeline and the plain forwarder send different packets");
  }
  Sink all;
  native.Run(frames, all);
  const auto rate_of = [&](Core& core) {
    return RateOf([&](Sink& sink) { core.Run(frames, sink); }, frames, all.packets);
  };
  Samples rates;
  Samples interpreted_rates;
  for (int round = 0; round < (quick ? 1 : 9); ++round) {
    rates.push_back(rate_of(native));
    interpreted_rates.push_back(rate_of(interpreter));
  }
  Report("pipeline: packets a second", rates);
  Report("interpreter: packets a second", interpreted_rates);
  Report("pipeline over the interpreter", Ratios(rates, interpreted_rates));
}

}  // namespace interlock::benchmark
