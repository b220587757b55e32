#include "api/p4runtime/stream/idle_report.h"

#include <utility>

#include <absl/time/clock.h>

#include "api/codec/p4runtime/entities.h"

namespace interlock::p4runtime {
namespace {

constexpr size_t kNotificationBytes = 256 << 10;

}  // namespace

void IdleReport::Add(const Table& table, const Entry& entry) {
  if (&table != table_) Flush();
  table_ = &table;
  p4::v1::TableEntry& out = *message_.mutable_idle_timeout_notification()->add_table_entry();
  p4wire::WriteKey(table, entry.key, out);
  out.set_idle_timeout_ns(entry.metadata.idle_timeout_ns);
  out.set_metadata(entry.metadata.opaque);
  out.set_controller_metadata(entry.metadata.controller_metadata);
  message_bytes_ += out.ByteSizeLong();
  if (message_bytes_ >= kNotificationBytes) Flush();
}

void IdleReport::Flush() {
  if (std::exchange(message_bytes_, 0) == 0) return;
  message_.mutable_idle_timeout_notification()->set_timestamp(absl::GetCurrentTimeNanos());
  arbiter_.SendToOwners(*table_, std::exchange(message_, {}));
}

}  // namespace interlock::p4runtime
