#include "api/thrift/exceptions.h"

#include <absl/strings/str_split.h>

namespace interlock::thrift {
namespace {

constexpr int32_t kOtherTableError = 100;

// In the order of their codes.
std::string_view CodeNames(Exception exception) {
  switch (exception) {
    case Exception::kNone:
      return "";
    case Exception::kTable:
      return "TABLE_FULL INVALID_HANDLE EXPIRED_HANDLE COUNTERS_DISABLED METERS_DISABLED "
             "AGEING_DISABLED INVALID_TABLE_NAME INVALID_ACTION_NAME WRONG_TABLE_TYPE "
             "INVALID_MBR_HANDLE MBR_STILL_USED MBR_ALREADY_IN_GRP MBR_NOT_IN_GRP "
             "INVALID_GRP_HANDLE GRP_STILL_USED EMPTY_GRP DUPLICATE_ENTRY BAD_MATCH_KEY "
             "INVALID_METER_OPERATION DEFAULT_ACTION_IS_CONST DEFAULT_ENTRY_IS_CONST "
             "NO_DEFAULT_ENTRY INVALID_ACTION_PROFILE_NAME NO_ACTION_PROFILE_SELECTION "
             "IMMUTABLE_TABLE_ENTRIES BAD_ACTION_DATA NO_TABLE_KEY";
    case Exception::kCounter:
      return "INVALID_COUNTER_NAME INVALID_INDEX ERROR";
    case Exception::kMeter:
      return "INVALID_METER_NAME INVALID_INDEX BAD_RATES_LIST INVALID_INFO_RATE_VALUE "
             "INVALID_BURST_SIZE_VALUE ERROR";
    case Exception::kRegister:
      return "INVALID_REGISTER_NAME INVALID_INDEX ERROR";
    case Exception::kValueSet:
      return "INVALID_PARSE_VSET_NAME ERROR";
    case Exception::kLearn:
      return "INVALID_LIST_ID INVALID_LIST_NAME ERROR";
    case Exception::kSwap:
      return "CONFIG_SWAP_DISABLED ONGOING_SWAP NO_ONGOING_SWAP";
    case Exception::kPort:
      return "ERROR";
    case Exception::kCrc:
      return "INVALID_CALCULATION_NAME WRONG_TYPE_CALCULATION INVALID_CONFIG";
    case Exception::kToeplitz:
      return "INVALID_CALCULATION_NAME WRONG_TYPE_CALCULATION INVALID_KEY";
    case Exception::kIdLookup:
      return "INVALID_RESOURCE_TYPE INVALID_RESOURCE_NAME";
    case Exception::kMulticast:
      return "TABLE_FULL INVALID_MGID INVALID_MGRP_HANDLE INVALID_L1_HANDLE ERROR";
    case Exception::kMirroring:
      return "SESSION_NOT_FOUND";
  }
  return "";
}

std::optional<int32_t> CodeNamed(Exception exception, std::string_view name) {
  int32_t code = exception == Exception::kIdLookup ? 0 : 1;
  for (const std::string& known :
       std::vector<std::string>(absl::StrSplit(std::string(CodeNames(exception)), ' '))) {
    if (known == name) return code;
    ++code;
  }
  return std::nullopt;
}

}  // namespace

std::optional<int32_t> CodeOf(Exception exception, const Status& status) {
  std::string name = absl::IsResourceExhausted(status) ? "TABLE_FULL" : "ERROR";
  if (const auto error = bmv2::ErrorNameOf(status)) name = error->name;
  if (const auto code = CodeNamed(exception, name)) return code;
  return exception == Exception::kTable ? kOtherTableError : CodeNamed(exception, "ERROR");
}

}  // namespace interlock::thrift
