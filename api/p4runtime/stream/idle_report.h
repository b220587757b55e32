// Gathers idle entries into notifications for the primaries. Each has the entries of one table,
// since roles own tables. For one thread.
#pragma once

#include "api/p4runtime/stream/arbiter.h"

namespace interlock::p4runtime {

class IdleReport {
 public:
  explicit IdleReport(Arbiter& arbiter) : arbiter_(arbiter) {}

  // It sends a notification whenever one is full. The table must last until Flush().
  void Add(const Table& table, const Entry& entry);
  void Flush();

 private:
  Arbiter& arbiter_;
  const Table* table_ = nullptr;
  p4::v1::StreamMessageResponse message_;
  size_t message_bytes_ = 0;
};

}  // namespace interlock::p4runtime
