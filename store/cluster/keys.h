// The names under which a cluster keeps things. They are part of the store's format, and
// docs/store.md lists them.
#pragma once

#include <charconv>
#include <cstdint>
#include <string>
#include <string_view>

#include <fmt/core.h>

namespace interlock::cluster {

// In etcd, below the cluster's root. A standby watches kLive. Each key of a folder is a number, and
// is written once, so a request that arrives twice or late does no harm.
inline constexpr char kLive[] = "live/";
inline constexpr char kLeaderKey[] = "live/leader";
inline constexpr char kTermBaseKey[] = "live/term-base";
inline constexpr char kAcknowledgedKey[] = "live/acknowledged";
inline constexpr char kLog[] = "live/log/";
inline constexpr char kImages[] = "images/";
inline constexpr char kSnapshots[] = "snapshots/";
inline constexpr char kSummaries[] = "requests/";
inline constexpr char kCheckpoints[] = "checkpoints/";
inline constexpr char kParts[] = "parts/";  // Followed by the key whose value they make up.

// Settings of one folder, which never travel.
inline constexpr char kLocalSettings[] = "copy/";
inline constexpr char kSummarySettings[] = "copy/request/";
inline constexpr char kSummariesEndSetting[] = "copy/requests-before";
// A folder of settings, which has the lineage.
inline constexpr char kTermSettings[] = "terms/";
// Settings that hold within one cluster, and are left out when a folder seeds another.
inline constexpr char kClusterSettings[] = "cluster/";

inline std::string RootOf(std::string_view cluster) {
  return fmt::format("/interlock/{}/", cluster);
}

// The keys sort by their numbers.
inline std::string KeyIn(std::string_view folder, uint64_t number) {
  return fmt::format("{}{:020}", folder, number);
}

inline uint64_t NumberOfKey(std::string_view key) {
  key.remove_prefix(key.rfind('/') + 1);
  uint64_t number = 0;
  std::from_chars(key.begin(), key.end(), number);
  return number;
}

inline std::string PartKey(std::string_view key, uint64_t writer, uint32_t part) {
  return fmt::format("{}{}/{}/{:06}", kParts, key, writer, part);
}

// The length makes no id's name the beginning of another's.
inline std::string SummarySetting(std::string_view request_id) {
  return fmt::format("{}{}:{}", kSummarySettings, request_id.size(), request_id);
}

}  // namespace interlock::cluster
