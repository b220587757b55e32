// Moves and planning time for single inserts into a TCAM under steady churn, beside keeping the
// rows packed in an array.

#include <algorithm>
#include <random>

#include "model/plan/planner.h"
#include "model/program/packing.h"
#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/figures.h"
#include "tests/lib/fixture/example.h"
#include "tests/lib/support/support.h"

namespace interlock::benchmark {
namespace {

enum class Pattern : uint8_t { kRising, kFalling, kRandom, kFew };
constexpr const char* kPatternNames[] = {"rising", "falling", "random", "8 values"};

// The priority, and a tag that tells equal ones apart.
using TcamRule = std::pair<int32_t, uint32_t>;

struct InsertCost {
  double moves = 0;
  double seconds = 0;
};

class TcamChurn {
 public:
  TcamChurn(Pattern pattern, int size, int rows) : pattern_(pattern) {
    const auto program =
        test::LoadExample("router", fmt::format("[tables.acl]\nmemory = 'tcam'\nsize = {}", size));
    state_ = test::Must(PlanProgram(State(), program)).state;
    while (std::ssize(rules_) < rows) rules_.push_back(NextRule());
    Commit(Op::kInsert, rules_);
    packed_ = rules_;
    std::sort(packed_.rbegin(), packed_.rend());
  }

  // Deletes the oldest rule of a run, or else a random one, and inserts the next.
  void Step(InsertCost& ours, InsertCost& packed) {
    const bool run = pattern_ == Pattern::kRising || pattern_ == Pattern::kFalling;
    TcamRule& rule = rules_[(run ? made_ : random_()) % rules_.size()];
    Commit(Op::kDelete, {&rule, 1});
    packed_.erase(std::lower_bound(packed_.begin(), packed_.end(), rule, std::greater<>()));
    rule = NextRule();
    ours.seconds += Seconds([&] { ours.moves += Commit(Op::kInsert, {&rule, 1}); });
    packed.seconds += Seconds([&] {
      const auto at = std::lower_bound(packed_.begin(), packed_.end(), rule, std::greater<>());
      packed.moves += packed_.end() - at;
      packed_.insert(at, rule);
    });
  }

 private:
  TcamRule NextRule() {
    const auto n = static_cast<int32_t>(++made_);
    const uint64_t priorities = pattern_ == Pattern::kFew ? 8 : INT32_MAX;
    const auto drawn = static_cast<int32_t>(1 + random_() % priorities);
    return {pattern_ == Pattern::kRising    ? n
            : pattern_ == Pattern::kFalling ? INT32_MAX - n
                                            : drawn,
            UINT32_MAX - made_};
  }

  size_t Commit(Op op, std::span<const TcamRule> rules) {
    const Table& table = state_.program()->tables[0];
    Transaction transaction;
    for (const auto& [priority, tag] : rules) {
      const Match match{{{false, NumberBytes(tag, 4), AllOnes(table.key[0])}, {}, {}, {}},
                        priority};
      transaction.updates.push_back(
          {op, Entry{TableIndex{0}, *PackKey(table, match), table.initial_default}});
    }
    Planned planned = test::Must(PlanTransaction(state_, transaction));
    state_ = std::move(planned.state);
    return planned.plan.moves();
  }

  const Pattern pattern_;
  std::mt19937_64 random_{1};
  uint32_t made_ = 0;
  State state_;
  std::vector<TcamRule> rules_;
  std::vector<TcamRule> packed_;
};

void MeasureTcam(Pattern pattern, int size, int load) {
  const int rows = size * load / 100;
  TcamChurn churn(pattern, size, rows);
  // A run repeats itself once it has used up the free rows. The others take a while to settle.
  const bool run = pattern == Pattern::kRising || pattern == Pattern::kFalling;
  const int steps =
      run ? size - rows : std::min(3 * (size - rows), 40'000) * (size > 20'000 ? 1 : 8);
  InsertCost ours;
  InsertCost packed;
  for (int half = 0; half < 2; ++half) {
    ours = packed = {};
    for (int i = 0; i < steps; ++i) churn.Step(ours, packed);
  }
  fmt::print("  {:6}  {:8}  {:3}%  {:8.1f}  {:8.0f}  {:12.0f}  {:9.1f}\n", size,
             kPatternNames[Raw(pattern)], load, ours.moves / steps, 1e6 * ours.seconds / steps,
             packed.moves / steps, 1e6 * packed.seconds / steps);
}

}  // namespace

void Tcam(bool quick) {
  fmt::print("    rows  priority  load     moves        us  packed moves  packed us\n");
  for (const int size : quick ? std::vector{256} : std::vector{16'384, 163'840}) {
    for (const Pattern pattern :
         {Pattern::kRising, Pattern::kFalling, Pattern::kRandom, Pattern::kFew}) {
      for (const int load : {50, 90, 99}) MeasureTcam(pattern, size, load);
    }
  }
}

}  // namespace interlock::benchmark
