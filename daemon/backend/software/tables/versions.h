// Lets one writer change tables under any number of readers, with no lock and no torn view.
//
// Each write takes the next version, and a reader pins the published one, so it sees a state that
// existed between two writes. Memory that the writer unlinks is freed once the readers of that
// moment have left. Epochs measure that, because the published version stands still in a hold.
//
// A packet that waits in a queue leases its version instead of pinning it. A lease keeps that
// version's rows, so the packet may come back to them, but no writer waits for it.
#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <limits>
#include <map>
#include <memory>

#include "model/base/mutex.h"

namespace interlock::tables {

enum class Version : uint64_t {};
inline constexpr Version kNever{std::numeric_limits<uint64_t>::max()};

// A lease ends after this many further writes, which bounds the dead rows that it keeps.
inline constexpr uint64_t kLeaseWrites = 1 << 20;

// Every method but published() belongs to the writer.
class Versions {
 public:
  Versions() = default;
  Versions(const Versions&) = delete;
  Versions& operator=(const Versions&) = delete;
  ~Versions();

  // The version of the write under way, which Commit() ends and, outside a hold, publishes.
  Version next() const { return Version{committed_ + 1}; }
  void Commit();
  void Hold() { held_ = true; }
  void Release();

  Version published() const { return published_.load(); }

  // No reader has, or will get, an older version.
  Version OldestInUse();
  // Waits until no reader has pinned a version older than the published one.
  void Drain() const;
  // Ends the leases of all versions older than the published one.
  void EndLeases() { oldest_leasable_.store(published_.load()); }

  // Takes an object that new readers can no longer reach.
  template <typename T>
  void Retire(T* object) {
    retired_.push_back({epoch_.load(), {object, [](void* old) { delete static_cast<T*>(old); }}});
  }
  // Frees the retired objects that no reader can still hold. Never waits.
  void FreeRetired();
  size_t retired() const { return retired_.size(); }

 private:
  friend class Lease;
  friend class Reader;
  static constexpr size_t kCacheLine = 64;

  // What one reader tells the writer. Slots are reused, and never leave the list.
  struct alignas(kCacheLine) ReaderSlot {
    std::atomic<Version> version = kNever;
    std::atomic<uint64_t> epoch = 0;
    std::atomic<bool> taken = true;
    ReaderSlot* next = nullptr;
  };

  struct Retired {
    uint64_t epoch;
    std::unique_ptr<void, void (*)(void*)> object;
  };

  Version OldestPinned() const;

  alignas(kCacheLine) std::atomic<Version> published_{};
  std::atomic<uint64_t> epoch_ = 0;
  mutable std::atomic<ReaderSlot*> slots_ = nullptr;

  alignas(kCacheLine) uint64_t committed_ = 0;
  bool held_ = false;
  std::deque<Retired> retired_;

  alignas(kCacheLine) std::atomic<Version> oldest_leasable_{};
  mutable Mutex leases_mutex_;
  mutable std::map<Version, size_t> leases_ IL_GUARDED_BY(leases_mutex_);  // How many each has.
};

// Any thread may make one, for a version that it has pinned. `versions` must outlive it.
class Lease {
 public:
  Lease(const Versions& versions, Version version);
  Lease(const Lease&) = delete;
  Lease& operator=(const Lease&) = delete;
  ~Lease();

  Version version() const { return version_; }

 private:
  const Versions& versions_;
  const Version version_;
};

// One thread's registration. Any thread may make one at any time; `versions` must outlive it.
class Reader {
 public:
  explicit Reader(const Versions& versions);
  Reader(const Reader&) = delete;
  Reader& operator=(const Reader&) = delete;
  ~Reader();

  // What a lookup at this version returns stays valid until Unpin() or the next Pin().
  Version Pin() {
    // The slot is filled before the second loads, so a writer that finds it empty has already
    // published what they return. A value that is stale in the slot only keeps more alive.
    slot_->version.store(versions_.published_.load());
    slot_->epoch.store(versions_.epoch_.load(), std::memory_order_release);
    return versions_.published_.load();
  }
  // Pins the leased version, or the published one if the lease has ended.
  Version Pin(const Lease& lease) {
    // A writer ends leases before it reads the slots, so one of the two sees the other.
    slot_->version.store(lease.version());
    slot_->epoch.store(versions_.epoch_.load());
    return versions_.oldest_leasable_.load() <= lease.version() ? lease.version() : Pin();
  }
  void Unpin() { slot_->version.store(kNever, std::memory_order_release); }

 private:
  const Versions& versions_;
  Versions::ReaderSlot* slot_;
};

}  // namespace interlock::tables
