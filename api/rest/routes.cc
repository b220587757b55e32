#include "api/rest/routes.h"

#include <algorithm>
#include <array>
#include <charconv>

namespace interlock::rest {
namespace {

struct Route {
  std::string_view method;
  std::string_view path;  // One `*` may stand for a segment.
  RouteHandler* handler;
  std::array<std::string_view, 5> query;
};

// openapi.json describes each of these.
constexpr Route kRoutes[] = {
    {"POST", "/v1/transactions", PostTransaction},
    {"GET", "/v1/health", GetHealth},
    {"GET", "/metrics", GetMetrics},
    {"GET", "/v1/backup", GetBackup},
    {"GET", "/v1/program", GetProgram},
    {"PUT", "/v1/program", PutProgram},
    {"GET", "/v1/program/p4info", GetP4Info},
    {"GET", "/v1/tables/*/entries", GetEntries, {"search", "limit", "page"}},
    {"GET", "/v1/profiles/*/members", GetMembers, {"limit", "page"}},
    {"GET", "/v1/profiles/*/groups", GetGroups, {"limit", "page"}},
    {"GET", "/v1/profiles/*/slots", GetSlots, {"group", "limit", "page"}},
    {"GET", "/v1/multicast_groups", GetMulticastGroups, {"limit", "page"}},
    {"GET", "/v1/clone_sessions", GetCloneSessions, {"limit", "page"}},
    {"GET", "/v1/meters/*", GetMeter, {"limit", "page"}},
    {"GET", "/v1/value_sets/*", GetValueSet, {"limit", "page"}},
    {"GET", "/v1/notes", GetNotes, {"limit", "page"}},
    {"GET", "/v1/reservations", GetReservations, {"limit", "page"}},
    {"GET", "/v1/moves", GetMoves, {"limit", "page"}},
    {"POST", "/v1/moves/*/approve", PostApproval},
    {"POST", "/v1/moves/*/deny", PostDenial},
    {"GET", "/v1/pending/*", GetPending},
    {"GET", "/v1/state", GetState, {"revision"}},
    {"PUT", "/v1/state", PutState, {"dry_run", "explain", "merge", "mode", "if_revision"}},
    {"POST", "/v1/revert", PostRevert},
    {"GET", "/v1/events", GetEvents, {"after", "max_updates", "limit", "page"}},
    {"GET", "/v1/device/tables", GetDeviceTables, {"limit", "page"}},
    {"GET", "/v1/device/tables/*", GetDeviceRows, {"address", "limit", "page"}},
    {"GET", "/v1/device/audit", GetAudit},
    {"POST", "/v1/device/audit", PostAudit},
    {"POST", "/v1/device/faults", PostFaults},
    {"POST", "/v1/lookup", PostLookup},
    {"POST", "/v1/packets", PostPacket},
    {"POST", "/v1/trace", PostTrace},
    {"GET", "/v1/ports", GetPorts, {"limit", "page"}},
    {"PUT", "/v1/ports/*", PutPort},
    {"GET", "/v1/notices", GetNotices, {"after", "wait_ms", "limit", "page"}},
    {"GET", "/v1/counters/*", GetCounter, {"index", "limit", "page"}},
    {"PUT", "/v1/counters/*", PutCounter},
    {"GET", "/v1/registers/*", GetRegister, {"index", "limit", "page"}},
    {"PUT", "/v1/registers/*", PutRegister},
    {"GET", "/v1/openapi.json", GetOpenApi},
    {"GET", "/", GetWebPage},
    {"GET", "/web/*", GetWebFile},
};

// If the path fits the pattern, what it has in the place of the `*`.
std::optional<std::string_view> MatchPath(std::string_view pattern, std::string_view path) {
  const size_t star = pattern.find('*');
  if (star == std::string_view::npos) {
    if (path != pattern) return std::nullopt;
    return std::string_view();
  }
  if (path.size() < pattern.size() || !path.starts_with(pattern.substr(0, star)) ||
      !path.ends_with(pattern.substr(star + 1))) {
    return std::nullopt;
  }
  const std::string_view name = path.substr(star, path.size() - pattern.size() + 1);
  if (name.find('/') != std::string_view::npos) return std::nullopt;
  return name;
}

std::string PercentDecode(std::string_view text) {
  std::string decoded;
  for (size_t i = 0; i < text.size(); ++i) {
    auto byte = static_cast<uint8_t>(text[i]);
    if (byte == '%' && i + 2 < text.size()) {
      const char* digits = &text[i + 1];
      uint8_t code = 0;
      if (std::from_chars(digits, digits + 2, code, 16).ptr == digits + 2) {
        byte = code;
        i += 2;
      }
    }
    decoded.push_back(static_cast<char>(byte));
  }
  return decoded;
}

Status ReadQuery(const Route& route, const std::multimap<std::string, std::string>& query,
                 Request& request) {
  for (const auto& [key, value] : query) {
    if (key.empty() || std::count(route.query.begin(), route.query.end(), key) == 0) {
      std::string known;
      for (const std::string_view each : route.query) {
        if (!each.empty()) known.append(known.empty() ? "" : ", ").append(each);
      }
      return Invalid("this route has no query parameter \"{:.60}\"; it takes {}", key,
                     known.empty() ? "none" : known);
    }
    if (!request.query.emplace(key, value).second) {
      return Invalid("the query has {} twice; give it once", key);
    }
  }
  return OkStatus();
}

}  // namespace

Routing FindRoute(std::string_view method, std::string_view path,
                  const std::multimap<std::string, std::string>& query, Request& request) {
  std::string allow;
  for (const Route& route : kRoutes) {
    const std::optional<std::string_view> name = MatchPath(route.path, path);
    if (!name) continue;
    if (route.method != (method == "HEAD" ? "GET" : method)) {
      allow.append(allow.empty() ? "" : ", ").append(route.method);
      continue;
    }
    request.name = PercentDecode(*name);
    const Status status = ReadQuery(route, query, request);
    if (!status.ok()) return ErrorReply(status);
    return route.handler;
  }
  if (allow.empty()) {
    return ErrorReply(NotFound("there is no route {:.200}; docs/api.md lists the routes", path));
  }
  Reply reply = ErrorReply(Unimplemented("{:.200} does not take {}; use {}", path, method, allow));
  reply.status = 405;
  reply.allow = std::move(allow);
  return reply;
}

}  // namespace interlock::rest
