#include "api/rest/routes.h"

#include <algorithm>
#include <array>
#include <charconv>

#include "api/rest/handlers.h"
#include "api/rest/standby.h"

namespace interlock::rest {
namespace {

using enum RequestKind;

// What a route asks of the sender and of the daemon. Any dry run is a read.
struct Needs {
  Right right;
  bool leader = false;
};

// The web page's files hold no state, and the page asks for the token.
constexpr Needs kPublic{Right::kNone};
constexpr Needs kRead{Right::kRead};
constexpr Needs kWrite{Right::kWrite, true};
// Only the body tells whether it is a dry run, so the handler calls CheckWrite() if it is none.
constexpr Needs kWriteOrDryRun = kRead;
constexpr Needs kAdminRead{Right::kAdmin};
constexpr Needs kAdminWrite{Right::kAdmin, true};

// The route's handler judges the names of its query's parameters.
constexpr std::string_view kAnyParameter = "*";
// The one parameter that a query may have several times.
constexpr std::string_view kRepeatedParameter = "table";

struct Route {
  std::string_view method;
  std::string_view path;  // One `*` may stand for a segment.
  RouteHandler* handler;
  Needs needs;
  RequestKind kind;
  std::array<std::string_view, 12> query;
};

// openapi.json describes each of these.
constexpr Route kRoutes[] = {
    {"POST", "/v1/transactions", PostTransaction, kWriteOrDryRun, kTransaction},
    {"GET", "/v1/health", GetHealth, kRead, kMonitoring},
    {"GET", "/v1/clock", GetClock, kRead, kQuery},
    {"GET", "/metrics", GetMetrics, kRead, kMonitoring},
    {"GET", "/v1/backup", GetBackup, kAdminRead, kBackup},
    {"GET", "/v1/program", GetProgram, kRead, kQuery},
    {"PUT", "/v1/program", PutProgram, kAdminWrite, kTransaction, {"dry_run"}},
    {"GET", "/v1/program/p4info", GetP4Info, kRead, kQuery},
    {"GET", "/v1/program/pipeline", GetPipeline, kRead, kQuery},
    {"GET", "/v1/tables/*/entry", GetEntry, kRead, kQuery, {kAnyParameter}},
    {"GET",
     "/v1/tables/*/entries",
     GetEntries,
     kRead,
     kQuery,
     {"search", "counts", "shares", "limit", "page"}},
    {"GET", "/v1/tables/*/idle_times", GetIdleTimes, kRead, kQuery, {"limit", "page"}},
    {"GET", "/v1/profiles/*/members", GetMembers, kRead, kQuery, {"limit", "page"}},
    {"GET", "/v1/profiles/*/groups", GetGroups, kRead, kQuery, {"limit", "page"}},
    {"GET", "/v1/profiles/*/slots", GetSlots, kRead, kQuery, {"group", "limit", "page"}},
    {"GET", "/v1/multicast_groups", GetMulticastGroups, kRead, kQuery, {"limit", "page"}},
    {"GET", "/v1/clone_sessions", GetCloneSessions, kRead, kQuery, {"limit", "page"}},
    {"GET", "/v1/meters/*", GetMeter, kRead, kQuery, {"limit", "page"}},
    {"GET", "/v1/value_sets/*", GetValueSet, kRead, kQuery, {"limit", "page"}},
    {"GET", "/v1/notes", GetNotes, kRead, kQuery, {"limit", "page"}},
    {"GET", "/v1/checks", GetChecks, kRead, kQuery, {"limit", "page"}},
    {"GET", "/v1/reservations", GetReservations, kRead, kQuery, {"limit", "page"}},
    {"GET", "/v1/moves", GetMoves, kRead, kQuery, {"open", "limit", "page"}},
    {"POST", "/v1/moves/*/approve", PostApproval, kWriteOrDryRun, kTransaction},
    {"POST", "/v1/moves/*/deny", PostDenial, kWriteOrDryRun, kTransaction},
    {"GET", "/v1/pending/*", GetPending, kRead, kQuery},
    {"GET", "/v1/state", GetState, kRead, kScan, {"revision"}},
    {"PUT",
     "/v1/state",
     PutState,
     kWrite,
     kTransaction,
     {"dry_run", "explain", "merge", "mode", "if_revision", "request_id", "confirm_within_s",
      "table", "max_deletes", "checks"}},
    {"POST",
     "/v1/plan",
     PostPlan,
     kRead,
     kTransaction,
     {"file", "merge", "mode", "table", "max_deletes", "checks"}},
    {"POST", "/v1/revert", PostRevert, kWriteOrDryRun, kTransaction},
    {"POST", "/v1/confirm", PostConfirm, kWrite, kTransaction},
    {"GET", "/v1/events", GetEvents, kRead, kQuery, {"after", "max_updates", "limit", "page"}},
    {"GET", "/v1/device/tables", GetDeviceTables, kRead, kScan, {"intended", "limit", "page"}},
    {"GET", "/v1/device/tables/*", GetDeviceRows, kRead, kScan, {"address", "limit", "page"}},
    {"GET", "/v1/device/audit", GetAudit, kRead, kScan},
    {"POST", "/v1/device/audit", PostAudit, kAdminWrite, kScan},
    {"POST", "/v1/device/faults", PostFaults, kAdminWrite, kQuery},
    {"POST", "/v1/lookup", PostLookup, kRead, kQuery},
    {"POST", "/v1/packets", PostPacket, kWrite, kQuery},
    {"POST", "/v1/trace", PostTrace, kRead, kTransaction},
    {"GET", "/v1/ports", GetPorts, kRead, kQuery, {"limit", "page"}},
    {"PUT", "/v1/ports/*", PutPort, kWrite, kTransaction},
    {"PUT", "/v1/ports/*/interface", PutInterface, kAdminWrite, kTransaction},
    {"DELETE", "/v1/ports/*/interface", DeleteInterface, kAdminWrite, kTransaction},
    {"GET", "/v1/queues", GetQueues, kRead, kQuery, {"limit", "page"}},
    {"PUT", "/v1/queues", PutQueues, kWrite, kTransaction},
    {"GET", "/v1/hashes", GetHashes, kRead, kQuery, {"limit", "page"}},
    {"PUT", "/v1/hashes/*", PutHash, kWrite, kTransaction},
    {"GET", "/v1/notices", GetNotices, kRead, kQuery, {"after", "wait_ms", "limit", "page"}},
    {"GET", "/v1/counters/*", GetCounter, kRead, kQuery, {"index", "limit", "page"}},
    {"PUT", "/v1/counters/*", PutCounter, kWrite, kQuery},
    {"GET",
     "/v1/meter_counts/*",
     GetMeterCounts,
     kRead,
     kQuery,
     {"index", "rates", "limit", "page"}},
    {"PUT", "/v1/meter_counts/*", PutMeterCounts, kWrite, kQuery},
    {"GET", "/v1/registers/*", GetRegister, kRead, kQuery, {"index", "limit", "page"}},
    {"PUT", "/v1/registers/*", PutRegister, kWrite, kQuery},
    {"GET", "/v1/openapi.json", GetOpenApi, kRead, kQuery},
    {"GET", "/", GetWebPage, kPublic, kQuery},
    {"GET", "/web/*", GetWebFile, kPublic, kQuery},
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
    if (route.query[0] == kAnyParameter) {
      request.query_list.emplace_back(key, value);
      continue;
    }
    if (key.empty() || std::count(route.query.begin(), route.query.end(), key) == 0) {
      std::string known;
      for (const std::string_view each : route.query) {
        if (!each.empty()) known.append(known.empty() ? "" : ", ").append(each);
      }
      return Invalid("this route has no query parameter \"{:.60}\"; it takes {}", key,
                     known.empty() ? "none" : known);
    }
    if (key == kRepeatedParameter) {
      request.query_list.emplace_back(key, value);
    } else if (request.query.emplace(key, value).first->second != value) {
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

Needs NeedsOfRequest(const Route& route, const Request& request) {
  return QueryFlag(request, "dry_run").value_or(false) ? kRead : route.needs;
}

// Sends the client to the leader if that is the cure, also for a reply that comes later.
StatusOr<Reply> OrRedirect(StatusOr<Reply> reply, const Service& service, std::string_view path,
                           std::string_view query) {
  if (HasCause(reply.status(), Cause::kNotLeader))
    return ErrorOrRedirect(service, reply.status(), path, query);
  if (reply.ok() && reply->deferral) {
    auto& finish = reply->deferral->finish;
    finish = [inner = std::move(finish), &service, path, query] {
      return OrRedirect(inner(), service, path, query);
    };
  }
  return reply;
}

// A write is refused before its body is sent, and again if the daemon stops leading meanwhile.
http::Routing EndpointOf(Context& context, const Route& route, std::string_view path,
                         std::string_view query, const Request& request) {
  const Service& service = context.service;
  const Needs needs = NeedsOfRequest(route, request);
  if (const Status status = CheckRight(request.sender, needs.right); !status.ok())
    return ErrorReply(status);
  const auto check = [&service, needs] { return needs.leader ? service.CheckLeads() : OkStatus(); };
  if (const Status status = check(); !status.ok())
    return ErrorOrRedirect(service, status, path, query);
  const auto handler = [&context, &route, check, path, query](Request& whole) -> StatusOr<Reply> {
    NoteRole(context.service, whole);
    const Status status = check();
    return OrRedirect(status.ok() ? route.handler(context, whole) : status, context.service, path,
                      query);
  };
  return http::Endpoint{handler, KindOfRequest(route, request), needs.right,
                        /*is_quick=*/route.handler == PostTransaction};
}

http::Routing FindRoute(Context& context, std::string_view method, std::string_view path,
                        std::string_view query, Request& request) {
  NoteRole(context.service, request);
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
    return EndpointOf(context, route, path, query, request);
  }
  if (allow.empty()) {
    return ErrorReply(NotFound("there is no route {:.200}; docs/api.md lists the routes", path));
  }
  Reply reply = ErrorReply(Unimplemented("{:.200} does not take {}; use {}", path, method, allow));
  reply.status = 405;
  reply.headers["Allow"] = std::move(allow);
  return reply;
}

}  // namespace

StatusOr<std::string> GetOnBehalf(Context& context, const Request& request, std::string_view url) {
  const std::string_view path = http::TakeUntil(url, '?');
  for (const Route& route : kRoutes) {
    const std::optional<std::string_view> name = MatchPath(route.path, path);
    if (!name || route.method != "GET") continue;
    IL_RETURN_IF_ERROR(CheckRight(request.sender, route.needs.right));
    Request inner{
        .name = PercentDecode(*name), .sender = request.sender, .allotment = request.allotment};
    IL_RETURN_IF_ERROR(ReadQuery(route, url, inner));
    IL_ASSIGN_OR_RETURN(Reply reply, route.handler(context, inner));
    if (reply.stream) return Unimplemented("{:.200} is streamed; ask for it by itself", path);
    return std::move(reply.body);
  }
  return NotFound("there is no route {:.200}; docs/api.md lists the routes", path);
}

http::Router MakeRouter(Service& service, Budget& budget) {
  return [context = std::make_shared<Context>(service, budget)](
             std::string_view method, std::string_view path, std::string_view query,
             Request& request) { return FindRoute(*context, method, path, query, request); };
}

}  // namespace interlock::rest
