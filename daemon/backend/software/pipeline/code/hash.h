// bmv2's hash algorithms, with its default parameters.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

namespace interlock::pipeline {

// The 8 bytes after the input must be readable; their content has no effect.
using HashFunction = uint64_t (*)(const uint8_t* bytes, size_t size);

// Null for an algorithm that we lack.
HashFunction FindHash(std::string_view name);

}  // namespace interlock::pipeline
