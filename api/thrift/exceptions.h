// The exceptions that bmv2's calls declare, and their codes.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "api/bmv2/refusal.h"

namespace interlock::thrift {

enum class Exception : uint8_t {
  kNone,
  kTable,
  kCounter,
  kMeter,
  kRegister,
  kValueSet,
  kLearn,
  kSwap,
  kPort,
  kCrc,
  kToeplitz,
  kIdLookup,
  kMulticast,
  kMirroring,
};

// That of the status's name, or else of ERROR. Absent if the exception has neither.
std::optional<int32_t> CodeOf(Exception exception, const Status& status);

// An error with the name of a code. The call decides which exception carries it.
inline Status Refuse(std::string_view name, std::string_view cause) {
  return bmv2::Refusal("", name, cause);
}

// Gives a failure the name of a code.
template <typename T>
StatusOr<T> OrRefuse(std::string_view name, StatusOr<T> result) {
  if (result.ok()) return result;
  return Refuse(name, MessageOf(result.status()));
}

}  // namespace interlock::thrift
