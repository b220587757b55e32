// Journals the entries that packets have added, and deletes those that have gone idle.
//
// It is a client of the service like any other, and sends one small transaction for each call, so
// its caller's pace bounds what a flood takes from the controller. One thread at a time uses it.
#pragma once

#include <chrono>
#include <deque>
#include <map>

#include "api/service/idle_scan.h"

namespace interlock {

class Learner {
 public:
  // `service` must outlive it.
  explicit Learner(Service& service, IdleScan::Clock clock = std::chrono::steady_clock::now);

  // Waits up to `patience` for a new entry. Returns whether the service has settled any.
  bool Learn(std::chrono::milliseconds patience);
  // Looks through the tables whose turn has come, and deletes a batch. Returns whether it had one.
  bool Expire();

 private:
  // Leaves out what the planner refuses. Returns false if the service cannot write at present.
  bool Send(const std::shared_ptr<const Program>& program, Op op, std::span<const Entry> entries);

  Service& service_;
  const IdleScan scan_;
  std::shared_ptr<const Program> program_;  // Of the members below.
  std::map<TableIndex, IdleScan::Time> next_scans_;
  std::deque<Entry> idle_;
};

}  // namespace interlock
