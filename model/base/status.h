// Errors. Every message names the place, the cause and, where there is one, the cure.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include <absl/status/status.h>
#include <absl/status/statusor.h>
#include <fmt/core.h>

namespace interlock {

using absl::OkStatus;
using absl::Status;
using absl::StatusOr;

// Formats an error with one code: `return Invalid("{} is too wide", name);`.
struct ErrorMaker {
  absl::StatusCode code;

  template <typename... Args>
  Status operator()(fmt::format_string<Args...> format, Args&&... args) const {
    return Make(format, fmt::make_format_args(args...));
  }
  Status Make(fmt::string_view format, fmt::format_args args) const;
};

inline constexpr ErrorMaker Aborted{absl::StatusCode::kAborted};
inline constexpr ErrorMaker AlreadyExists{absl::StatusCode::kAlreadyExists};
inline constexpr ErrorMaker DataLoss{absl::StatusCode::kDataLoss};
inline constexpr ErrorMaker DeviceFailed{absl::StatusCode::kInternal};
inline constexpr ErrorMaker Exhausted{absl::StatusCode::kResourceExhausted};
inline constexpr ErrorMaker FailedPrecondition{absl::StatusCode::kFailedPrecondition};
inline constexpr ErrorMaker Invalid{absl::StatusCode::kInvalidArgument};
inline constexpr ErrorMaker NotFound{absl::StatusCode::kNotFound};
inline constexpr ErrorMaker OutOfRange{absl::StatusCode::kOutOfRange};
inline constexpr ErrorMaker PermissionDenied{absl::StatusCode::kPermissionDenied};
inline constexpr ErrorMaker Unavailable{absl::StatusCode::kUnavailable};
inline constexpr ErrorMaker Unimplemented{absl::StatusCode::kUnimplemented};

std::string_view MessageOf(const Status& status);

// The same error, with "place: " before its message. OK stays OK.
Status At(std::string_view place, const Status& status);

// Records which update of a transaction, counted from 0, caused an error.
Status InUpdate(size_t position, Status status);
std::optional<size_t> UpdateOf(const Status& status);

// Tells apart errors that share a code, so that no caller searches a message.
enum class Cause : uint8_t {
  kPastLimit,      // A request is past a limit of limits.h; no table is full.
  kServerBusy,     // Other requests hold the daemon's places or memory.
  kDiskFull,       // The disk has no room left.
  kJournalFailed,  // The journal cannot be written.
  kDeviceAway,     // The device cannot be reached.
  kDeviceDiffers,  // The device does not have the intent's rows.
  kNotLeader,      // Only the leader of the cluster can do it, and nothing was done.
};
// An error may have several causes. OK stays OK.
Status WithCause(Cause cause, Status status);
bool HasCause(const Status& status, Cause cause);

inline Status PastLimit(Status status) { return WithCause(Cause::kPastLimit, std::move(status)); }
inline bool IsPastLimit(const Status& status) { return HasCause(status, Cause::kPastLimit); }

[[noreturn]] void FailCheck(const char* condition, const char* file, int line);

}  // namespace interlock

// Stops the process on one of our own bugs, in release builds too. Never for bad input.
#define IL_CHECK(condition) \
  ((condition) ? static_cast<void>(0) : ::interlock::FailCheck(#condition, __FILE__, __LINE__))

#define IL_RETURN_IF_ERROR(expression)                                           \
  do {                                                                           \
    if (::absl::Status il_error = (expression); !il_error.ok()) return il_error; \
  } while (false)

#define IL_PASTE_INNER(a, b) a##b
#define IL_PASTE(a, b) IL_PASTE_INNER(a, b)

// NOLINTBEGIN(bugprone-macro-parentheses): `target` may be a declaration.
#define IL_ASSIGN_OR_RETURN_INNER(result, target, expression) \
  auto result = (expression);                                 \
  if (!result.ok()) return std::move(result).status();        \
  target = *std::move(result)
// NOLINTEND(bugprone-macro-parentheses)

#define IL_ASSIGN_OR_RETURN(target, expression) \
  IL_ASSIGN_OR_RETURN_INNER(IL_PASTE(result_, __COUNTER__), target, expression)
