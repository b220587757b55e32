// What a program's hashes depend on beside their inputs: parameters, and round robins' counts.
//
// Any thread may use a SharedHashes. Each packet thread has a HashReader, with references of its
// own to the parameters, so it locks only after a change and never sees half of one. Only
// round_robin_consistent locks for every packet.
#pragma once

#include <atomic>
#include <deque>
#include <memory>
#include <span>
#include <unordered_map>
#include <vector>

#include "daemon/backend/software/pipeline/code/code.h"
#include "daemon/backend/software/pipeline/code/custom_hash.h"
#include "model/base/mutex.h"

namespace interlock::pipeline {

class SharedHashes {
 public:
  // Takes the parameters of the calculations that `previous`, which may be null, has too.
  SharedHashes(std::span<const DeclaredHash> declared, const SharedHashes* previous);

  // As CustomHashes::SetHash().
  Status Set(const HashSetting& setting);

 private:
  friend class HashReader;

  struct Hash {
    DeclaredHash declared;
    HashState state = HashState::kNone;
    std::atomic<uint64_t> calls = 0;
    // The turn of each input, by its digest. `mutex_` guards it.
    std::unordered_map<uint64_t, uint64_t> turns;
  };
  using Parameters = std::vector<std::shared_ptr<const CustomHash>>;  // Null for the defaults.

  uint64_t TurnOf(Hash& hash, const uint8_t* bytes, size_t size, bool dry);

  std::deque<Hash> hashes_;
  std::unordered_map<std::string_view, size_t> positions_;
  std::atomic<uint64_t> changes_ = 1;
  mutable Mutex mutex_;
  Parameters parameters_ IL_GUARDED_BY(mutex_);
  size_t remembered_ IL_GUARDED_BY(mutex_) = 0;
};

class HashReader {
 public:
  // `shared` must outlive it.
  explicit HashReader(SharedHashes& shared) : shared_(shared) {}

  // For a calculation that has state. A dry run changes none.
  uint64_t Run(const Calculation& calculation, const uint8_t* bytes, size_t size, bool dry);

 private:
  SharedHashes& shared_;
  uint64_t changes_ = 0;
  SharedHashes::Parameters parameters_;
};

}  // namespace interlock::pipeline
