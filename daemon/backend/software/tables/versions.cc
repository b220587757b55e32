#include "daemon/backend/software/tables/versions.h"

#include <algorithm>
#include <chrono>
#include <thread>
#include <utility>

namespace interlock::tables {

Versions::~Versions() {
  for (Seat* seat = seats_.load(); seat != nullptr;) delete std::exchange(seat, seat->next);
}

void Versions::Commit() {
  ++committed_;
  if (!held_) published_.store(Version{committed_});
}

void Versions::Release() {
  held_ = false;
  published_.store(Version{committed_});
}

Version Versions::OldestInUse() const {
  Version oldest = published_.load();
  for (const Seat* seat = seats_.load(); seat != nullptr; seat = seat->next) {
    oldest = std::min(oldest, seat->version.load());
  }
  return oldest;
}

void Versions::Drain() const {
  // A running reader leaves within microseconds. One that does not may be waiting for this core.
  constexpr int kSpins = 2000;
  constexpr std::chrono::microseconds kNap{20};
  for (int spins = 0; OldestInUse() != published_.load();) {
    if (spins < kSpins) {
      ++spins;
    } else {
      std::this_thread::sleep_for(kNap);
    }
  }
}

void Versions::FreeRetired() {
  if (retired_.empty()) return;
  uint64_t oldest = ++epoch_;
  for (const Seat* seat = seats_.load(); seat != nullptr; seat = seat->next) {
    if (seat->version.load() != kNever) oldest = std::min(oldest, seat->epoch.load());
  }
  while (!retired_.empty() && retired_.front().epoch < oldest) retired_.pop_front();
}

Reader::Reader(const Versions& versions) : versions_(versions), seat_(versions.seats_.load()) {
  while (seat_ != nullptr && seat_->taken.exchange(true)) seat_ = seat_->next;
  if (seat_ != nullptr) return;
  seat_ = new Versions::Seat;
  while (!versions.seats_.compare_exchange_weak(seat_->next, seat_)) {
  }
}

Reader::~Reader() {
  Unpin();
  seat_->taken.store(false);
}

}  // namespace interlock::tables
