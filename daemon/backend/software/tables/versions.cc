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
  if (!held_) published_.store(Version{committed_}, std::memory_order_release);
}

void Versions::Release() {
  held_ = false;
  published_.store(Version{committed_});
}

Version Versions::OldestInUse() {
  // A lease is made under a pin, so the pins are read first.
  const Version pinned = OldestPinned();
  Version leased{};
  {
    const MutexLock lock(leases_mutex_);
    if (leases_.empty()) return pinned;
    leased = leases_.begin()->first;
  }
  const auto newest = static_cast<uint64_t>(published_.load());
  const Version leasable =
      std::max(oldest_leasable_.load(), Version{newest - std::min(newest, kLeaseWrites)});
  oldest_leasable_.store(leasable);
  return std::min({pinned, std::max(leased, leasable), OldestPinned()});
}

Version Versions::OldestPinned() const {
  // The slots must be read after the last version is out. A fence here spares each write its own.
  std::atomic_thread_fence(std::memory_order_seq_cst);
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
  for (int spins = 0; OldestPinned() != published_.load();) {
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

Lease::Lease(const Versions& versions, Version version) : versions_(versions), version_(version) {
  const MutexLock lock(versions_.leases_mutex_);
  ++versions_.leases_[version_];
}

Lease::~Lease() {
  const MutexLock lock(versions_.leases_mutex_);
  const auto found = versions_.leases_.find(version_);
  if (--found->second == 0) versions_.leases_.erase(found);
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
