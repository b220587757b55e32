// The pipeline on one core, without I/O, beside a forwarder written by hand for the same program.

#include <algorithm>
#include <random>
#include <set>
#include <stdexcept>
#include <thread>

#include <fmt/format.h>

#include "model/plan/planner.h"
#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/device.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/plain_router.h"
#include "tests/lib/fixture/example.h"
#include "tests/lib/fixture/router_updates.h"
#include "tests/lib/harness/network.h"
#include "tests/lib/support/support.h"

namespace interlock::benchmark {
namespace {

constexpr size_t kFrameBytes = Core::kFrameBytes;

RouterTables RandomTables(size_t routes, std::mt19937& random) {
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

// An id is one more than the position.
std::vector<std::string> UpdatesFor(const RouterTables& tables) {
  std::vector<std::string> updates;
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

// Frames end to end. About one in a hundred each has expired, is damaged or may have no route.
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
    frames.resize((i + 1) * kFrameBytes);
  }
  return frames;
}

// Points ten routes at other groups each millisecond, until it is stopped.
void Churn(const std::stop_token& stop, BareDevice& device, const RouterTables& tables,
           std::mt19937& random) {
  std::vector<std::string> updates(10);
  for (auto due = std::chrono::steady_clock::now(); !stop.stop_requested();
       due += std::chrono::milliseconds(1)) {
    for (std::string& update : updates) {
      const RouterTables::Route& route = tables.routes[random() % tables.routes.size()];
      update = test::Route("modify", fmt::format("{}/{}", route.prefix, route.length),
                           fmt::format("'group': {}", random() % tables.groups.size() + 1));
    }
    device.Run(device.Parse(updates));
    std::this_thread::sleep_until(due);
  }
}

using Pass = std::function<void(Sink&)>;

std::vector<Packet> OutputOf(const Pass& pass) {
  std::vector<Packet> output;
  Sink sink;
  sink.record = &output;
  pass(sink);
  return output;
}

}  // namespace

void Packets(bool quick) {
  const size_t count = quick ? 1 << 13 : 1 << 20;
  std::mt19937 random;
  const RouterTables intent = RandomTables(quick ? 2000 : 100'000, random);
  const Bytes frames = RandomFrames(count, intent, random);

  BareDevice device("router", UpdatesFor(intent));
  Core core(device.tables());
  const Pass pipeline_pass = [&](Sink& sink) { core.Run(frames, sink); };
  PlainRouter plain(intent);
  const Pass plain_pass = [&](Sink& sink) {
    for (BytesView rest = frames; !rest.empty();) plain.Run(Take(rest, kFrameBytes), sink);
  };

  const std::vector<Packet> expected = OutputOf(plain_pass);
  if (expected.size() < count * 9 / 10) throw std::runtime_error("too few packets are forwarded");
  if (OutputOf(pipeline_pass) != expected) {
    throw std::runtime_error("the pipeline and the plain forwarder send different packets");
  }
  const auto rate_of = [&](const Pass& pass) {
    Sink sink;
    const double seconds = Seconds([&] { pass(sink); });
    if (sink.packets != expected.size()) throw std::runtime_error("a round lost packets");
    return count / seconds;
  };
  Samples pipeline_rates;
  Samples plain_rates;
  Samples churned_rates;
  for (int round = 0; round < (quick ? 1 : 9); ++round) {
    pipeline_rates.push_back(rate_of(pipeline_pass));
    plain_rates.push_back(rate_of(plain_pass));
    const std::jthread writer(Churn, std::ref(device), std::cref(intent), std::ref(random));
    churned_rates.push_back(rate_of(pipeline_pass));
  }
  Report("pipeline: packets a second", pipeline_rates);
  Report("plain C++: packets a second", plain_rates);
  Report("pipeline over plain C++", Ratios(pipeline_rates, plain_rates),
         Goal{Goal::kAtLeast, 1.0 / 3});
  Report("during 10,000 updates a second, over none", Ratios(churned_rates, pipeline_rates),
         Goal{Goal::kAtLeast, 0.9});
}

}  // namespace interlock::benchmark
