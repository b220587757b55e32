#include "api/p4runtime/stream/idle_watch.h"

#include <algorithm>

#include <absl/time/clock.h>

#include "api/codec/p4runtime/entities.h"

namespace interlock::p4runtime {
namespace {

constexpr std::chrono::milliseconds kIdlePeriod{100};
constexpr int kRestPerScan = 19;  // So scans take at most a twentieth of a core.
constexpr size_t kNotificationBytes = 256 << 10;

IdleScan::Span TimeoutOfWatched(const Table&, const Entry& entry) {
  return IdleScan::Span(entry.metadata.idle_timeout_ns);
}

}  // namespace

IdleWatch::IdleWatch(Service& service, Arbiter& arbiter, IdleScan::Clock clock)
    : service_(service), arbiter_(arbiter), scan_(service, TimeoutOfWatched, std::move(clock)) {}

std::chrono::nanoseconds IdleWatch::Step() {
  if (arbiter_.Term() == 0) return kIdlePeriod;
  const std::shared_ptr<const State> state = service_.state();
  const IdleScan::Time now = scan_.now();
  if (!state->program() || (state->revision() == revision_ && now - scanned_ < quiet_))
    return kIdlePeriod;
  revision_ = state->revision();
  scanned_ = now;
  quiet_ = std::chrono::nanoseconds::max();
  const ReportTimes earlier = std::exchange(reported_, {});
  const std::vector<Table>& tables = state->program()->tables;
  for (size_t i = 0; i < tables.size(); ++i) {
    if (tables[i].idles && tables[i].id != 0) Scan(*state, static_cast<TableIndex>(i), earlier);
  }
  Flush();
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
      Report((*state.program())[index], entry);
      reported_[id] = scanned_;
    }
    const bool running = idle.count() > 0 && idle < timeout;
    quiet_ = std::min(quiet_, running ? timeout - idle : timeout);
  });
}

void IdleWatch::Report(const Table& table, const Entry& entry) {
  p4::v1::TableEntry& out = *message_.mutable_idle_timeout_notification()->add_table_entry();
  p4wire::WriteKey(table, entry.key, out);
  out.set_idle_timeout_ns(entry.metadata.idle_timeout_ns);
  out.set_metadata(entry.metadata.opaque);
  out.set_controller_metadata(entry.metadata.controller_metadata);
  message_bytes_ += out.ByteSizeLong();
  if (message_bytes_ >= kNotificationBytes) Flush();
}

void IdleWatch::Flush() {
  if (std::exchange(message_bytes_, 0) == 0) return;
  message_.mutable_idle_timeout_notification()->set_timestamp(absl::GetCurrentTimeNanos());
  arbiter_.Send(std::exchange(message_, {}));
}

}  // namespace interlock::p4runtime
