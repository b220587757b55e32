// Moves and planning time for single inserts into a TCAM under steady churn, in both of its orders.

#include <algorithm>
#include <cstdio>
#include <ctime>
#include <deque>
#include <random>
#include <set>

#include "model/intent/overlap_index.h"
#include "model/loader/loader.h"
#include "model/plan/planner.h"
#include "model/program/memory.h"
#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/rule_sets.h"
#include "tests/lib/support/support.h"

namespace interlock::benchmark {
namespace {

// No two rules have the same. With rising ones the oldest rule is deleted, and otherwise any.
enum class Priorities : uint8_t { kRandom, kByLengths, kRising };

struct TcamCase {
  const char* name;
  RuleSet set;
  Priorities priorities;
  // The inserts that count at 99% load, in each order. The dearer they are, the fewer.
  int overlap_inserts;
  int priority_inserts;
  bool also_large;
};

constexpr TcamCase kTcamCases[] = {
    {"prefixes", RuleSet::kPrefixes, Priorities::kRandom, 6000, 200, true},
    {"ACL", RuleSet::kAcl, Priorities::kRandom, 3000, 100, true},
    {"IPC", RuleSet::kIpChain, Priorities::kRandom, 1500, 100, true},
    {"FW", RuleSet::kFirewall, Priorities::kRandom, 200, 100, true},
    {"FW, by lengths", RuleSet::kFirewall, Priorities::kByLengths, 500, 100, false},
    {"ACL, rising", RuleSet::kAcl, Priorities::kRising, 3000, 8, false}};

struct InsertCost {
  double moves = 0;
  double microseconds = 0;
};

double ThreadMicroseconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return 1e6 * now.tv_sec + 1e-3 * now.tv_nsec;
}

// One rule of the lowest precedence matches everything, and stays.
class TcamChurn {
 public:
  TcamChurn(const TcamCase& kind, int size, int load, std::string_view order)
      : priorities_(kind.priorities),
        maker_(kind.set, size, 1),
        state_(
            test::Must(PlanProgram(State(), test::Must(LoadProgram(maker_.Files(order))))).state),
        table_(state_.program()->tables[0]),
        device_(state_.program()->DeviceTableOf(TableIndex{0})) {
    const Match all{std::vector<FieldMatch>(table_.key.size()), table_.prioritised ? 1 : 0};
    std::set<Bytes> keys = {test::Must(PackKey(table_, all))};
    for (Bytes key = NextKey(); rows_ + RowsOf(key) <= RowsAt(load); key = NextKey()) {
      if (keys.insert(key).second) Keep(key);
    }
    Commit(Op::kInsert, {keys.begin(), keys.end()});
  }

  // The mean cost of so many inserts, each after the deletes that keep the table at its load.
  InsertCost Run(int load, int inserts) {
    InsertCost cost;
    for (int i = 0; i < inserts; ++i) {
      const Bytes key = NextKey();
      std::vector<Bytes> leaving;
      while (rows_ + RowsOf(key) > RowsAt(load)) leaving.push_back(TakeOldKey());
      if (!leaving.empty()) Commit(Op::kDelete, leaving);
      const double start = ThreadMicroseconds();
      cost.moves += Commit(Op::kInsert, {key});
      cost.microseconds += ThreadMicroseconds() - start;
      Keep(key);
    }
    return {cost.moves / inserts, cost.microseconds / inserts};
  }

  // The rows of other precedences that a rule's first row overlaps, as a mean of a sample.
  double Overlaps() {
    constexpr int kSample = 200;
    const OverlapIndex& index = *state_.occupancy().OverlapsOf(device_);
    size_t sum = 0;
    for (size_t i = 0; i < kSample; ++i) {
      const RowPattern row = index.layout().PatternOf(device_, {keys_[i * keys_.size() / kSample]});
      sum += index.Blockers(row, Toward::kDown, -1, device_.size).size() +
             index.Blockers(row, Toward::kUp, device_.size, -1).size();
    }
    return static_cast<double>(sum) / kSample;
  }

 private:
  int64_t RowsAt(int load) const { return device_.size * load / 100; }
  int64_t RowsOf(BytesView key) const { return RowCount(device_, key); }

  Bytes NextKey() {
    for (;;) {
      Match match = maker_.Next();
      if (table_.prioritised) match.priority = 2 + NextPriority(match);
      Bytes key = test::Must(PackKey(table_, match));
      if (!state_.entities().Find(IdOf(TableIndex{0}, key))) return key;
    }
  }

  // Each round permutes the numbers of 20 bits. Above them may stand the lengths of the prefixes.
  int32_t NextPriority(const Match& match) {
    constexpr int kBits = 20;
    uint32_t n = ++made_;
    if (priorities_ == Priorities::kRising) return n;
    for (int round = 0; round < 3; ++round) n = (n ^ n >> 10) * 0x2c1b3c6dU % (1U << kBits);
    const int lengths = match.fields[0].prefix_length * 33 + match.fields[1].prefix_length;
    return priorities_ == Priorities::kByLengths ? lengths << kBits | n : n;
  }

  void Keep(const Bytes& key) {
    rows_ += RowsOf(key);
    keys_.push_back(key);
  }

  Bytes TakeOldKey() {
    if (priorities_ != Priorities::kRising)
      std::swap(keys_.front(), keys_[random_() % keys_.size()]);
    Bytes key = std::move(keys_.front());
    keys_.pop_front();
    rows_ -= RowsOf(key);
    return key;
  }

  size_t Commit(Op op, const std::vector<Bytes>& keys) {
    Transaction transaction;
    for (const Bytes& key : keys)
      transaction.updates.push_back({op, Entry{TableIndex{0}, key, Call{ActionIndex{0}}}});
    Planned planned = test::Must(PlanTransaction(state_, transaction));
    state_ = std::move(planned.state);
    return planned.plan.moves();
  }

  const Priorities priorities_;
  RuleMaker maker_;
  State state_;
  const Table& table_;
  const DeviceTable& device_;
  std::mt19937_64 random_{2};
  uint32_t made_ = 0;
  std::deque<Bytes> keys_;  // The oldest first, if priorities rise.
  int64_t rows_ = 1;
};

// The costs at 99% load.
struct FullTcam {
  InsertCost by_overlap;
  InsertCost by_priority;
};

// A fresh table is evenly spread, which flatters both orders, so the first inserts do not count.
FullTcam MeasureTcam(const TcamCase& kind, int size, bool quick) {
  TcamChurn by_overlap(kind, size, 99, "overlap");
  TcamChurn by_priority(kind, size, 99, "priority");
  FullTcam full;
  for (const int load : {99, 90, 50}) {
    const auto settled = [&](TcamChurn& churn, int inserts) {
      inserts = quick ? 8 : load == 99 ? inserts : std::min(inserts, 750);
      churn.Run(load, load == 99 ? 3 * inserts : inserts);
      return churn.Run(load, inserts);
    };
    const InsertCost overlap = settled(by_overlap, kind.overlap_inserts);
    const InsertCost priority = settled(by_priority, kind.priority_inserts);
    fmt::print("  {:6}  {:18}  {:3}%  {:8.1f}  {:14.3f}  {:6.0f}  {:15.2f}  {:6.0f}\n", size,
               kind.name, load, by_overlap.Overlaps(), overlap.moves, overlap.microseconds,
               priority.moves, priority.microseconds);
    std::fflush(stdout);
    if (load == 99) full = {overlap, priority};
  }
  return full;
}

}  // namespace

void Tcam(bool quick) {
  for (const TcamCase& kind : kTcamCases) {
    fmt::print("    rows  {:18}  load  overlaps  overlap: moves      us  priority: moves      us\n",
               "rules");
    const auto named = [&](const char* what) { return fmt::format("{}: {}", kind.name, what); };
    const FullTcam small = MeasureTcam(kind, quick ? 256 : 16'384, quick);
    const FullTcam large =
        kind.also_large ? MeasureTcam(kind, quick ? 512 : 163'840, quick) : small;
    Report(named("moves by overlap"), {std::max(small.by_overlap.moves, large.by_overlap.moves)},
           Goal{Goal::kAtMost, 1});
    Report(named("moves by priority"),
           {std::max(small.by_priority.moves, large.by_priority.moves)});
    if (kind.also_large) {
      Report(named("time at ten times the rows"),
             {large.by_overlap.microseconds / small.by_overlap.microseconds});
    }
  }
}

}  // namespace interlock::benchmark
