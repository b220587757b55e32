#include "api/p4runtime/stream/idle_watch.h"

#include <algorithm>

#include <absl/time/clock.h>

#include "api/codec/p4runtime/entities.h"

namespace interlock::p4runtime {
namespace {

constexpr std::chrono::milliseconds kIdlePeriod{100};
constexpr int kRestPerScan = 19;  // So scans take at most a twentieth of a core.
constexpr size_t kNotificationBytes = 256 << 10;

}  // namespace

std::chrono::nanoseconds IdleWatch::Step() {
  if (arbiter_.Term() == 0) return kIdlePeriod;
  const std::shared_ptr<const State> state = service_.state();
  const Clock::time_point now = Clock::now();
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
  return std::max<std::chrono::nanoseconds>(kIdlePeriod, kRestPerScan * (Clock::now() - now));
}

void IdleWatch::Scan(const State& state, TableIndex index, const ReportTimes& earlier) {
  const Program& program = *state.program();
  const Bytes prefix = IdPrefix(RecordKind::kEntry, Raw(index));
  for (auto item = state.entities().Seek(prefix); item.within(prefix); item.Next()) {
    auto entry = DecodeEntry(item.key(), item.value());
    const std::chrono::nanoseconds timeout(entry.metadata.idle_timeout_ns);
    if (timeout.count() <= 0) continue;
    // Without its row, as during a repair, it is looked at again after a whole timeout.
    std::chrono::nanoseconds idle =
        service_.live_entries()->Read(program, entry).value_or(std::chrono::milliseconds(0));
    const EntityId id(item.key());
    if (const auto last = earlier.find(id);
        last != earlier.end() && scanned_ - last->second < idle) {
      idle = scanned_ - last->second;
      reported_.insert(*last);
    }
    if (idle >= timeout) {
      Report(program[index], entry);
      reported_[id] = scanned_;
    }
    const bool running = idle.count() > 0 && idle < timeout;
    quiet_ = std::min(quiet_, running ? timeout - idle : timeout);
  }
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
