#include "api/p4runtime/stream/idle_watch.h"

#include <algorithm>
#include <utility>

namespace interlock::p4runtime {
namespace {

constexpr std::chrono::milliseconds kIdlePeriod{100};
// The longest that a stop waits for a step.
constexpr std::chrono::milliseconds kProgramPatience{500};
constexpr int kRestPerScan = 19;  // So scans take at most a twentieth of a core.

IdleScan::Span TimeoutOfWatched(const Table&, const Entry& entry) {
  return IdleScan::Span(entry.metadata.idle_timeout_ns);
}

}  // namespace

IdleWatch::IdleWatch(Service& service, Arbiter& arbiter, IdleScan::Clock clock)
    : service_(service),
      arbiter_(arbiter),
      report_(arbiter),
      scan_(service, TimeoutOfWatched, std::move(clock)) {}

std::chrono::nanoseconds IdleWatch::Step() {
  std::shared_ptr<const State> state = service_.state();
  if (!state->program() || std::ranges::none_of(state->program()->tables, &Table::idles)) {
    const Revision revision = std::exchange(state, nullptr)->revision();
    return service_.AwaitRevision(revision, kProgramPatience) ? kIdlePeriod : kIdlePeriod.zero();
  }
  if (arbiter_.Term() == 0) return kIdlePeriod;
  const IdleScan::Time now = scan_.now();
  if (state->revision() == revision_ && now - scanned_ < quiet_) return kIdlePeriod;
  revision_ = state->revision();
  scanned_ = now;
  quiet_ = std::chrono::nanoseconds::max();
  const ReportTimes earlier = std::exchange(reported_, {});
  const std::vector<Table>& tables = state->program()->tables;
  for (size_t i = 0; i < tables.size(); ++i) {
    if (tables[i].idles && tables[i].id != 0) Scan(*state, static_cast<TableIndex>(i), earlier);
  }
  report_.Flush();
  return std::max<std::chrono::nanoseconds>(kIdlePeriod, kRestPerScan * (scan_.now() - now));
}

void IdleWatch::Scan(const State& state, TableIndex index, const ReportTimes& earlier) {
  scan_.Run(state, index, [&](const Entry& entry, IdleScan::Span timeout, IdleScan::Span idle) {
    const EntityId id = IdOf(index, entry.key);
    if (const auto last = earlier.find(id);
        last != earlier.end() && scanned_ - last->second < idle) {
      idle = scanned_ - last->second;
      reported_.insert(*last);
    }
    if (idle >= timeout) {
      report_.Add((*state.program())[index], entry);
      reported_[id] = scanned_;
    }
    const bool running = idle.count() > 0 && idle < timeout;
    quiet_ = std::min(quiet_, running ? timeout - idle : timeout);
  });
}

}  // namespace interlock::p4runtime
