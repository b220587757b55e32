#include "daemon/backend/software/pipeline/code/shared_hashes.h"

#include <xxhash.h>

#include "daemon/backend/software/pipeline/code/limits.h"

namespace interlock::pipeline {

SharedHashes::SharedHashes(std::span<const DeclaredHash> declared, const SharedHashes* previous)
    : parameters_(declared.size()) {
  for (const DeclaredHash& each : declared) {
    Hash& hash = hashes_.emplace_back();
    hash.declared = each;
    hash.state = HashStateOf(each.algorithm);
    if (!each.name.empty()) positions_.emplace(hash.declared.name, hashes_.size() - 1);
  }
  if (previous == nullptr) return;
  const MutexLock lock(previous->mutex_);
  for (const auto& [name, position] : positions_) {
    const auto old = previous->positions_.find(name);
    if (old != previous->positions_.end() &&
        previous->hashes_[old->second].state == hashes_[position].state)
      parameters_[position] = previous->parameters_[old->second];
  }
}

Status SharedHashes::Set(const HashSetting& setting) {
  const auto found = positions_.find(setting.calculation);
  if (found == positions_.end()) {
    return NotFound("the program has no calculation \"{:.60}\"; GET /v1/hashes lists them",
                    setting.calculation);
  }
  IL_ASSIGN_OR_RETURN(auto custom, CustomHash::Make(setting));
  const auto* crc = std::get_if<CrcParameters>(&setting.parameters);
  const std::string wanted = crc == nullptr ? "toeplitz" : fmt::format("crc{}_custom", crc->bits);
  if (const std::string& algorithm = hashes_[found->second].declared.algorithm;
      algorithm != wanted) {
    return FailedPrecondition(
        "the calculation {:.60} uses {:.60}, and these parameters are for {}; change either",
        setting.calculation, algorithm, wanted);
  }
  const MutexLock lock(mutex_);
  parameters_[found->second] = std::move(custom);
  ++changes_;
  return OkStatus();
}

uint64_t SharedHashes::TurnOf(Hash& hash, const uint8_t* bytes, size_t size, bool dry) {
  const uint64_t digest = XXH64(bytes, size, 0);
  const MutexLock lock(mutex_);
  if (const auto known = hash.turns.find(digest); known != hash.turns.end()) return known->second;
  // The digest is as steady as a turn, and needs no memory.
  if (remembered_ == limits::kRememberedHashInputs) return digest;
  const uint64_t turn = hash.turns.size();
  if (!dry) {
    hash.turns.emplace(digest, turn);
    ++remembered_;
  }
  return turn;
}

uint64_t HashReader::Run(const Calculation& calculation, const uint8_t* bytes, size_t size,
                         bool dry) {
  const uint32_t position = *calculation.state;
  SharedHashes::Hash& hash = shared_.hashes_[position];
  if (hash.state == HashState::kCalls) return dry ? hash.calls.load() : hash.calls++;
  if (hash.state == HashState::kInputs) return shared_.TurnOf(hash, bytes, size, dry);
  if (shared_.changes_.load(std::memory_order_acquire) != changes_) [[unlikely]] {
    const MutexLock lock(shared_.mutex_);
    parameters_ = shared_.parameters_;
    changes_ = shared_.changes_;
  }
  const CustomHash* custom = parameters_[position].get();
  return custom != nullptr ? custom->Of(bytes, size) : calculation.function(bytes, size);
}

}  // namespace interlock::pipeline
