// Finds out how long the entries of a table have been idle, for those who act on their timeouts.
//
// It has the one clock that they go by, so a test can move their time. For one thread.
#pragma once

#include <chrono>
#include <functional>

#include "api/service/entity_range.h"
#include "api/service/service.h"

namespace interlock {

class IdleScan {
 public:
  using Time = std::chrono::steady_clock::time_point;
  using Span = std::chrono::nanoseconds;
  using Clock = std::function<Time()>;
  // 0 for an entry that has none.
  using TimeoutOf = Span (*)(const Table& table, const Entry& entry);

  IdleScan(Service& service, TimeoutOf timeout_of, Clock clock)
      : service_(service), timeout_of_(timeout_of), clock_(std::move(clock)) {}

  Time now() const { return clock_(); }
  // 0 without the entry's row, as during a repair. The service must have live entries.
  Span IdleTime(const Program& program, Entry entry) const {
    return service_.live_entries()->Read(program, entry).value_or(std::chrono::milliseconds(0));
  }
  // Visits the entries that have a timeout, as the intent has them.
  void Run(const State& state, TableIndex table,
           const std::function<void(Entry& entry, Span timeout, Span idle)>& visit) const {
    const Program& program = *state.program();
    for (Entity entity : EntityRange(state, table)) {
      auto& entry = std::get<Entry>(entity);
      if (const Span timeout = timeout_of_(program[table], entry); timeout.count() > 0)
        visit(entry, timeout, IdleTime(program, entry));
    }
  }

 private:
  Service& service_;
  const TimeoutOf timeout_of_;
  const Clock clock_;
};

}  // namespace interlock
