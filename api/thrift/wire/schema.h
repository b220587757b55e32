// The structs of bmv2's Thrift API. Fields are numbered from 1 in the order of fields(), and enums
// are int32_t. A call's arguments are the parameters of its function; see api/thrift/method.h.
#pragma once

#include "api/thrift/wire/codec.h"

namespace interlock::thrift {

// Our own fields have this number, which bmv2 does not use. Its clients skip them.
inline constexpr int kOwnField = 100;

using Strings = std::vector<std::string>;

// Thrift's own exception, for an error that a call does not declare.
struct ApplicationError {
  enum : int32_t { kUnknownMethod = 1, kInvalidMessageType = 2, kInternal = 6, kProtocol = 7 };
  std::string message;
  int32_t type = kInternal;
  auto fields() { return Numbered(message, type); }
};

// Each of bmv2's exceptions. The call decides which codes it has.
struct InvalidOperation {
  int32_t code = 0;
  std::string cause;
  auto fields() { return std::array{FieldOf(1, code), FieldOf(kOwnField, cause)}; }
};

struct ExactMatch {
  std::string key;
  auto fields() { return Numbered(key); }
};

struct LpmMatch {
  std::string key;
  int32_t prefix_length = 0;
  auto fields() { return Numbered(key, prefix_length); }
};

// A key and a mask, or the ends of a range.
struct PairMatch {
  std::string first;
  std::string second;
  auto fields() { return Numbered(first, second); }
};

struct ValidMatch {
  bool key = false;
  auto fields() { return Numbered(key); }
};

struct MatchParam {
  enum : int32_t { kExact, kLpm, kTernary, kValid, kRange };
  int32_t type = kExact;
  std::optional<ExactMatch> exact;
  std::optional<LpmMatch> lpm;
  std::optional<PairMatch> ternary;
  std::optional<ValidMatch> valid;
  std::optional<PairMatch> range;
  auto fields() { return Numbered(type, exact, lpm, ternary, valid, range); }
};
using MatchParams = std::vector<MatchParam>;

struct EntryOptions {
  std::optional<int32_t> priority;
  auto fields() { return Numbered(priority); }
};

struct ActionEntry {
  enum : int32_t { kNone, kActionData, kMember, kGroup };
  int32_t type = kNone;
  std::optional<std::string> action;
  std::optional<Strings> data;
  std::optional<int32_t> member;
  std::optional<int32_t> group;
  auto fields() { return Numbered(type, action, data, member, group); }
};

struct EntryLife {
  int32_t timeout_ms = 0;
  int32_t idle_ms = 0;
  auto fields() { return Numbered(timeout_ms, idle_ms); }
};

struct TableEntry {
  MatchParams key;
  EntryOptions options;
  int32_t handle = 0;
  ActionEntry action;
  std::optional<EntryLife> life;
  auto fields() { return Numbered(key, options, handle, action, life); }
};

struct ProfileMember {
  int32_t handle = 0;
  std::string action;
  Strings data;
  auto fields() { return Numbered(handle, action, data); }
};

struct ProfileGroup {
  int32_t handle = 0;
  std::vector<int32_t> members;
  auto fields() { return Numbered(handle, members); }
};

struct CounterValue {
  int64_t bytes = 0;
  int64_t packets = 0;
  auto fields() { return Numbered(bytes, packets); }
};

struct MeterRate {
  double units_per_microsecond = 0;
  int32_t burst = 0;
  auto fields() { return Numbered(units_per_microsecond, burst); }
};
using RateList = std::vector<MeterRate>;

struct PortInfo {
  int32_t port = 0;
  std::string interface;
  bool up = false;
  StringMap extra;
  auto fields() { return Numbered(port, interface, up, extra); }
};

// `Word` is int16_t or int32_t.
template <typename Word>
struct CrcConfig {
  Word polynomial = 0;
  Word initial_remainder = 0;
  Word final_xor = 0;
  bool reflects_data = false;
  bool reflects_remainder = false;
  auto fields() {
    return Numbered(polynomial, initial_remainder, final_xor, reflects_data, reflects_remainder);
  }
};

struct MirroringSession {
  std::optional<int32_t> port;
  std::optional<int32_t> multicast_group;
  auto fields() { return Numbered(port, multicast_group); }
};

// Fields 4 and 5 name the sockets of bmv2's event log and debugger, which we lack.
struct SwitchInfo {
  int64_t device_id = 0;
  int32_t thrift_port = 0;
  std::optional<std::string> notifications;
  std::optional<std::string> rest_url;
  auto fields() {
    return std::array{FieldOf(1, device_id), FieldOf(2, thrift_port), FieldOf(3, notifications),
                      FieldOf(kOwnField, rest_url)};
  }
};

}  // namespace interlock::thrift
