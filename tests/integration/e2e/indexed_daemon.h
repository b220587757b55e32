// A daemon whose program has hit indexes, and traffic for the hit_index example.
#pragma once

#include <atomic>
#include <random>
#include <thread>

#include "tests/integration/e2e/checks.h"
#include "tests/lib/fixture/indexed_program.h"
#include "tests/lib/fixture/probe_updates.h"
#include "tests/lib/harness/network.h"

namespace interlock::test {

// What a packet gets in place of a rule's x.
inline constexpr int kNoRule = 0;
inline constexpr int kNoDependent = -1;

inline int ResultOf(HttpClient& http, const std::string& packet) {
  const Json out = http.Post("/v1/packets", packet).Ok().at("out");
  return out.empty() ? kNoDependent : ProbeX(out[0].at("packet"));
}

class IndexedDaemon : public Daemon {
 public:
  // The hit_index example. `more` continues t1's section of the target file.
  IndexedDaemon(std::string_view policy, int size, std::string_view more = "")
      : Daemon(Arguments()) {
    Load(policy, size, more);
  }
  explicit IndexedDaemon(const std::vector<IndexedTable>& tables, const std::string& more = "")
      : Daemon(Arguments()) {
    const ProgramFiles files = IndexedProgram(tables);
    http()
        .Put("/v1/program", Json{{"p4info", files.p4info}, {"target", files.target + more}}.dump())
        .Ok();
  }

  void Load(std::string_view policy, int size, std::string_view more = "") {
    LoadExample("hit_index",
                fmt::format("[tables.t1]\nhit_index = '{}'\nsize = {}\n{}", policy, size, more));
  }

  Json List(const std::string& name) { return http().Get("/v1/" + name).Ok().at(name); }
  Json Entries(const std::string& table) {
    return http().Get("/v1/tables/" + table + "/entries?limit=100000").Ok().at("entries");
  }
  // Those of t1's entries, by priority.
  std::map<int, Json> HitIndexes() {
    std::map<int, Json> indexes;
    for (const Json& entry : Entries("t1")) indexes[entry.at("priority")] = entry.at("hit_indexes");
    return indexes;
  }
  int ResultFor(uint32_t key, int port = 0) { return ResultOf(http(), ProbePacket(key, port)); }
  Outcome Client(const std::string& verb) { return RunClient({"--url", address(), verb}); }

  testing::AssertionResult SurvivesAKill() {
    const auto all = [&] { return Json::array({Everything(*this), List("moves")}); };
    const Json before = all();
    Restart();
    if (all() == before && InSync()) return testing::AssertionSuccess();
    return testing::AssertionFailure() << Json::diff(before, all());
  }
};

// Sends keys from 1 to `keys` while it lasts. Each must miss t1 or get its own result.
class ProbeTraffic {
 public:
  ProbeTraffic(const Daemon& daemon, int keys)
      : thread_([this, port = daemon.port(), keys](const std::stop_token& stop) {
          HttpClient http(port);
          std::mt19937_64 random(Seed());
          while (!stop.stop_requested()) {
            const int key = 1 + static_cast<int>(random() % keys);
            const int result = ResultOf(http, ProbePacket(key));
            ASSERT_THAT(result, testing::AnyOf(kNoRule, key));
            hits_ += result == key ? 1 : 0;
          }
        }) {}

  void AwaitHit() const {
    Await("a packet that hits", [this, before = hits_.load()] { return hits_ > before; });
  }

 private:
  std::atomic<int> hits_ = 0;
  std::jthread thread_;
};

// A rule and its dependent, with the rule at an address.
inline std::string RuleAt(int n, int address) {
  return RuleWithDependent("insert", n, fmt::format(", 'hit_indexes': [{}]", address));
}

// An entry of table t<table> of an IndexedProgram(). `more` is further keys, after a comma.
inline std::string Link(std::string_view op, int table, std::string_view match,
                        std::string_view more = "", int result = 0) {
  return fmt::format(
      "{{'op': '{}', 'entry': {{'table': 't{}', 'match': {{{}}}, 'action': 'set', "
      "'params': {{'result': {}}}{}}}}}",
      op, table, match, result, more);
}

}  // namespace interlock::test
