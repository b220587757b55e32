// bmv2's hash algorithms, with its default parameters.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace interlock::pipeline {

// The 8 bytes after the input must be readable; their content has no effect.
using HashFunction = uint64_t (*)(const uint8_t* bytes, size_t size);

// Null for an algorithm that we lack. For one that counts its calls, it gives the first value.
HashFunction FindHash(std::string_view name);

// What an algorithm's value depends on beside its input. shared_hashes.h keeps that.
enum class HashState : uint8_t {
  kNone,
  kCrc16Parameters,
  kCrc32Parameters,
  kToeplitzKey,
  kCalls,   // round_robin
  kInputs,  // round_robin_consistent
};
HashState HashStateOf(std::string_view algorithm);

// A calculation of the pipeline's file.
struct DeclaredHash {
  std::string name;  // Empty for a selector's.
  std::string algorithm;
};

}  // namespace interlock::pipeline
