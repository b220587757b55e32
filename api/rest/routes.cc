#include "api/rest/routes.h"

#include <algorithm>
#include <array>
#include <charconv>

#include "api/rest/handlers.h"

namespace interlock::rest {
namespace {

using enum RequestKind;

struct Route {
  std::string_view method;
  std::string_view path;  // One `*` may stand for a segment.
  RouteHandler* handler;
  RequestKind kind;
  std::array<std::string_view, 5> query;
};

// openapi.json describes each of these.
constexpr Route kRoutes[] = {
    {"POST", "/v1/transactions", PostTransaction, kTransaction},
    {"GET", "/v1/health", GetHealth, kMonitoring},
    {"GET", "/v1/clock", GetClock, kQuery},
    {"GET", "/metrics", GetMetrics, kMonitoring},
    {"GET", "/v1/backup", GetBackup, kBackup},
    {"GET", "/v1/program", GetProgram, kQuery},
    {"PUT", "/v1/program", PutProgram, kTransaction, {"dry_run"}},
    {"GET", "/v1/program/p4info", GetP4Info, kQuery},
    {"GET", "/v1/program/pipeline", GetPipeline, kQuery},
    {"GET", "/v1/tables/*/entries", GetEntries, kQuery, {"search", "limit", "page"}},
    {"GET", "/v1/tables/*/idle_times", GetIdleTimes, kQuery, {"limit", "page"}},
    {"GET", "/v1/profiles/*/members", GetMembers, kQuery, {"limit", "page"}},
    {"GET", "/v1/profiles/*/groups", GetGroups, kQuery, {"limit", "page"}},
    {"GET", "/v1/profiles/*/slots", GetSlots, kQuery, {"group", "limit", "page"}},
    {"GET", "/v1/multicast_groups", GetMulticastGroups, kQuery, {"limit", "page"}},
    {"GET", "/v1/clone_sessions", GetCloneSessions, kQuery, {"limit", "page"}},
    {"GET", "/v1/meters/*", GetMeter, kQuery, {"limit", "page"}},
    {"GET", "/v1/value_sets/*", GetValueSet, kQuery, {"limit", "page"}},
    {"GET", "/v1/notes", GetNotes, kQuery, {"limit", "page"}},
    {"GET", "/v1/reservations", GetReservations, kQuery, {"limit", "page"}},
    {"GET", "/v1/moves", GetMoves, kQuery, {"limit", "page"}},
    {"POST", "/v1/moves/*/approve", PostApproval, kTransaction},
    {"POST", "/v1/moves/*/deny", PostDenial, kTransaction},
    {"GET", "/v1/pending/*", GetPending, kQuery},
    {"GET", "/v1/state", GetState, kScan, {"revision"}},
    {"PUT",
     "/v1/state",
     PutState,
     kTransaction,
     {"dry_run", "explain", "merge", "mode", "if_revision"}},
    {"POST", "/v1/revert", PostRevert, kTransaction},
    {"GET", "/v1/events", GetEvents, kQuery, {"after", "max_updates", "limit", "page"}},
    {"GET", "/v1/device/tables", GetDeviceTables, kScan, {"limit", "page"}},
    {"GET", "/v1/device/tables/*", GetDeviceRows, kScan, {"address", "limit", "page"}},
    {"GET", "/v1/device/audit", GetAudit, kScan},
    {"POST", "/v1/device/audit", PostAudit, kScan},
    {"POST", "/v1/device/faults", PostFaults, kQuery},
    {"POST", "/v1/lookup", PostLookup, kQuery},
    {"POST", "/v1/packets", PostPacket, kQuery},
    {"POST", "/v1/trace", PostTrace, kQuery},
    {"GET", "/v1/ports", GetPorts, kQuery, {"limit", "page"}},
    {"PUT", "/v1/ports/*", PutPort, kTransaction},
    {"PUT", "/v1/ports/*/interface", PutInterface, kTransaction},
    {"DELETE", "/v1/ports/*/interface", DeleteInterface, kTransaction},
    {"GET", "/v1/queues", GetQueues, kQuery, {"limit", "page"}},
    {"PUT", "/v1/queues", PutQueues, kTransaction},
    {"GET", "/v1/hashes", GetHashes, kQuery, {"limit", "page"}},
    {"PUT", "/v1/hashes/*", PutHash, kTransaction},
    {"GET", "/v1/notices", GetNotices, kQuery, {"after", "wait_ms", "limit", "page"}},
    {"GET", "/v1/counters/*", GetCounter, kQuery, {"index", "limit", "page"}},
    {"PUT", "/v1/counters/*", PutCounter, kQuery},
    {"GET", "/v1/meter_counts/*", GetMeterCounts, kQuery, {"index", "limit", "page"}},
    {"PUT", "/v1/meter_counts/*", PutMeterCounts, kQuery},
    {"GET", "/v1/registers/*", GetRegister, kQuery, {"index", "limit", "page"}},
    {"PUT", "/v1/registers/*", PutRegister, kQuery},
    {"GET", "/v1/openapi.json", GetOpenApi, kQuery},
    {"GET", "/", GetWebPage, kQuery},
    {"GET", "/web/*", GetWebFile, kQuery},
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

// In a query, a plus sign stands for a space.
std::string DecodeQueryPart(std::string_view text) {
  std::string spaced(text);
  std::replace(spaced.begin(), spaced.end(), '+', ' ');
  return PercentDecode(spaced);
}

Status ReadQuery(const Route& route, std::string_view query, Request& request) {
  while (!query.empty()) {
    std::string_view pair = http::TakeUntil(query, '&');
    if (pair.empty()) continue;
    const std::string key = DecodeQueryPart(http::TakeUntil(pair, '='));
    const std::string value = DecodeQueryPart(pair);
    if (key.empty() || std::count(route.query.begin(), route.query.end(), key) == 0) {
      std::string known;
      for (const std::string_view each : route.query) {
        if (!each.empty()) known.append(known.empty() ? "" : ", ").append(each);
      }
      return Invalid("this route has no query parameter \"{:.60}\"; it takes {}", key,
                     known.empty() ? "none" : known);
    }
    if (request.query.emplace(key, value).first->second != value) {
      return Invalid("the query has {} twice; give it once", key);
    }
  }
  return OkStatus();
}

// The route's kind, unless the request asks to wait.
RequestKind KindOfRequest(const Route& route, const Request& request) {
  if (route.handler == GetEvents && request.wants_event_stream) return kEventStream;
  const auto wait = request.query.find("wait_ms");
  return wait != request.query.end() && ParseUnsigned(wait->second) > 0U ? kPoll : route.kind;
}

http::Routing FindRoute(Context& context, std::string_view method, std::string_view path,
                        std::string_view query, Request& request) {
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
    return http::Endpoint{
        .handler = [&context, &route](Request& whole) { return route.handler(context, whole); },
        .kind = KindOfRequest(route, request),
        // The web page's files hold no state, and the page asks for the token.
        .needs_token = route.handler != GetWebPage && route.handler != GetWebFile};
  }
  if (allow.empty()) {
    return ErrorReply(NotFound("there is no route {:.200}; docs/api.md lists the routes", path));
  }
  Reply reply = ErrorReply(Unimplemented("{:.200} does not take {}; use {}", path, method, allow));
  reply.status = 405;
  reply.allow = std::move(allow);
  return reply;
}

}  // namespace

http::Router MakeRouter(Service& service, Budget& budget) {
  return [context = std::make_shared<Context>(service, budget)](
             std::string_view method, std::string_view path, std::string_view query,
             Request& request) { return FindRoute(*context, method, path, query, request); };
}

}  // namespace interlock::rest
