#include "daemon/backend/software/tables/versions.h"

#include <algorithm>
#include <chrono>
#include <thread>
#include <utility>

namespace interlock::tables {

Versions::~Versions() {
  for (ReaderSlot* slot = slots_.load(); slot != nullptr;) delete std::exchange(slot, slot->next);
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
  for (const ReaderSlot* slot = slots_.load(); slot != nullptr; slot = slot->next) {
    oldest = std::min(oldest, slot->version.load());
  }
  return oldest;
}

void Versions::Drain() const {
  // A running reader leaves within microseconds. One that does not may be waiting for this core.
  constexpr int kSpins = 2000;
  constexpr std::chrono::microseconds kPause{20};
  for (int spins = 0; OldestInUse() != published_.load();) {
    if (spins < kSpins) {
      ++spins;
    } else {
      std::this_thread::sleep_for(kPause);
    }
  }
}

void Versions::FreeRetired() {
  if (retired_.empty()) return;
  uint64_t oldest = ++epoch_;
  for (const ReaderSlot* slot = slots_.load(); slot != nullptr; slot = slot->next) {
    if (slot->version.load() != kNever) oldest = std::min(oldest, slot->epoch.load());
  }
  while (!retired_.empty() && retired_.front().epoch < oldest) retired_.pop_front();
}

Reader::Reader(const Versions& versions) : versions_(versions), slot_(versions.slots_.load()) {
  while (slot_ != nullptr && slot_->taken.exchange(true)) slot_ = slot_->next;
  if (slot_ != nullptr) return;
  slot_ = new Versions::ReaderSlot;
  while (!versions.slots_.compare_exchange_weak(slot_->next, slot_)) {
  }
}

Reader::~Reader() {
  Unpin();
  slot_->taken.store(false);
}

}  // namespace interlock::tables
