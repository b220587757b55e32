#include "api/cli/remote/daemon.h"

#include <httplib.h>

#include <future>
#include <optional>
#include <random>
#include <thread>

#include <nlohmann/json.hpp>

#include "api/cli/terminal/text.h"

namespace interlock::remote {
namespace {

constexpr std::chrono::milliseconds kSearchPause{50};
// How long an answer may take before the client asks whether its daemon still lives.
constexpr std::chrono::milliseconds kWatchInterval{500};
constexpr std::chrono::seconds kStandbyInterval{2};

std::string NewRequestId() {
  std::random_device random;
  return fmt::format("cli-{:08x}{:08x}{:08x}", random(), random(), random());
}

// The daemon did nothing, since it does not lead.
bool IsForLeader(const Response& response) {
  return response.http_status == 307 ||
         (response.http_status == 503 && response.role == Response::Role::kStandby &&
          !response.error.ok());
}

StatusOr<std::string> BodyOf(Response response) {
  IL_RETURN_IF_ERROR(response.error);
  return std::move(response.body);
}

// UNAVAILABLE tells the shell that it must not try the write again in another form.
Status OutcomeUnknown(const Status& cause, const std::string& request_id) {
  if (request_id.empty()) {
    return Unavailable("{}; the write may have been made, and was not sent again",
                       MessageOf(cause));
  }
  return Unavailable("{}; the write may have landed: look for request {} in `interlock history`",
                     MessageOf(cause), request_id);
}

}  // namespace

std::string Escaped(std::string_view text) {
  return httplib::detail::encode_query_param(std::string(text));
}

std::string PathOf(std::string_view list, const std::string& name) {
  return fmt::format("/v1/{}/{}", list, Escaped(name));
}

StatusOr<Daemon> Daemon::At(std::string_view urls, const Credentials& credentials,
                            std::chrono::seconds wait) {
  IL_ASSIGN_OR_RETURN(Cluster cluster, Cluster::Of(urls, credentials));
  IL_ASSIGN_OR_RETURN(auto connection, Connection::To(cluster.listed().front(), credentials));
  return Daemon(std::move(cluster), std::move(connection), wait);
}

Daemon::Daemon(Cluster cluster, std::unique_ptr<Connection> connection, std::chrono::seconds wait)
    : cluster_(std::move(cluster)),
      connection_(std::move(connection)),
      wait_(wait),
      peer_(has_list() ? Peer::kLost : Peer::kUnasked) {}

void Daemon::NoteRole(const Response& response) {
  if (response.role != Response::Role::kNone) {
    met_cluster_ = true;
    peer_ = response.role == Response::Role::kLeader ? Peer::kLeader : Peer::kStandby;
  } else if (peer_ == Peer::kUnasked && response.error.ok()) {
    peer_ = Peer::kAlone;
  }
}

// A write must know beforehand whether it goes to a cluster, so as to carry a request id.
Status Daemon::LearnRole() {
  return peer_ == Peer::kUnasked ? Deliver({"GET", "/v1/health", ""}).status() : OkStatus();
}

Status Daemon::SwitchTo(const HealthReport& report) {
  IL_ASSIGN_OR_RETURN(connection_, Connection::To(report.address, cluster_.credentials()));
  met_cluster_ = true;
  peer_ = report.leads ? Peer::kLeader : Peer::kStandby;
  degraded_ = report.condition == "degraded";
  next_search_ = Clock::now() + kStandbyInterval;
  if (report.leads) next_wait_ = {};
  return OkStatus();
}

// Connects to the leader, or else to a standby if that will do. It asks at least once. After a
// write, a standby will do only when the wait is over.
Status Daemon::Reconnect(bool needs_leader, Clock::time_point deadline) {
  while (true) {
    IL_ASSIGN_OR_RETURN(const Cluster::Search search, cluster_.FindLeader());
    if (search.leader) return SwitchTo(*search.leader);
    const bool over = Clock::now() >= deadline;
    if (over) next_wait_ = Clock::now() + wait_;
    if (search.standby && !needs_leader && (over || !wrote_)) {
      if (has_list() && peer_ != Peer::kStandby) {
        terminal::Complain("warning: no leader answers, so this reads from the standby {}",
                           search.standby->address.url());
      }
      return SwitchTo(*search.standby);
    }
    // If all refuse at once from the start, the list or the credentials are wrong.
    if (over || (!met_cluster_ && !search.standby && !search.silence)) return search.no_leader;
    std::this_thread::sleep_for(kSearchPause);
  }
}

// A frozen daemon keeps its connections open, and a sound one may work for minutes. So the request
// is given up only if the health stays away too, and another daemon leads or the wait is over.
Response Daemon::SendWatched(const Request& request, const BodyReceiver& take) {
  std::future<Response> response = std::async(std::launch::async, [&] {
    return connection_->Send(request.method, request.path, request.body, take);
  });
  const Clock::duration patience = std::max(wait_, kLeastSilence);
  bool frozen = false;
  for (Clock::time_point heard = Clock::now();
       response.wait_for(frozen ? kSearchPause : kWatchInterval) != std::future_status::ready;) {
    if (!frozen) {
      if (!Survey({&connection_->address(), 1}, cluster_.credentials(), SurveyEnd::kAll)[0]
               .silent) {
        heard = Clock::now();
        continue;
      }
      const StatusOr<Cluster::Search> search = cluster_.FindLeader();
      const bool replaced =
          search.ok() && search->leader && search->leader->address != connection_->address();
      frozen = replaced || Clock::now() - heard >= patience;
    }
    if (frozen) connection_->Interrupt();
  }
  Response result = response.get();
  if (frozen && result.http_status == 0) result.error = Unavailable("{} does not answer", url());
  return result;
}

StatusOr<std::string> Daemon::DeliverInCluster(const Request& request, bool needs_leader) {
  bool in_doubt = false;  // An earlier attempt may have landed.
  bool taken = false;     // The caller has a part of an answer.
  const BodyReceiver take = [&](std::string_view piece) {
    taken = true;
    request.take(piece);
  };
  const auto fail = [&](const Status& cause) {
    return in_doubt ? OutcomeUnknown(cause, request.id) : cause;
  };
  std::optional<Clock::time_point> deadline;
  const auto start_waiting = [&] {
    if (!deadline)
      deadline = Clock::now() + (Clock::now() < next_wait_ ? decltype(wait_)() : wait_);
  };
  for (bool again = false;; again = true) {
    const bool chosen = !has_list() && !wrote_;  // The user named this daemon alone.
    const bool standby_will_do = !needs_leader && (chosen || Clock::now() < next_search_);
    if (again || peer_ == Peer::kLost || (peer_ == Peer::kStandby && !standby_will_do)) {
      start_waiting();
      if (const Status found = Reconnect(needs_leader, *deadline); !found.ok()) return fail(found);
    }
    Response response = SendWatched(request, request.take ? take : nullptr);
    NoteRole(response);
    wrote_ = wrote_ || request.writes;
    const bool unanswered = response.http_status == 0;
    // A leader says 503 also for a write that was cut off on its way to etcd.
    const bool unsure = unanswered || (request.writes && response.http_status == 503 && !degraded_);
    if (unanswered) peer_ = Peer::kLost;
    if (IsForLeader(response)) {
      needs_leader = true;
    } else if (!unsure) {
      // Only a leader that has looked the request id up can end the doubt.
      const bool settled = response.error.ok() || !absl::IsPermissionDenied(response.error);
      if (settled) return BodyOf(std::move(response));
      return fail(response.error);
    } else if (response.sent) {
      in_doubt = request.writes;
      if (taken || (request.writes && request.id.empty())) return fail(response.error);
    }
    start_waiting();
    if (again && Clock::now() >= *deadline) {
      next_wait_ = Clock::now() + wait_;
      return fail(Unavailable("{}", MessageOf(response.error)));
    }
    if (again) std::this_thread::sleep_for(kSearchPause);
  }
}

StatusOr<std::string> Daemon::Deliver(const Request& request) {
  if (get_) {
    if (request.method == "GET" && !request.take) return get_(request.path);
    return PermissionDenied("{} {:.200} is no plain read; send it with `interlock`", request.method,
                            request.path);
  }
  if (peer_ != Peer::kUnasked && peer_ != Peer::kAlone)
    return DeliverInCluster(request, request.writes);
  Response response = connection_->Send(request.method, request.path, request.body, request.take);
  NoteRole(response);
  if (met_cluster_ && IsForLeader(response))
    return DeliverInCluster(request, /*needs_leader=*/true);
  return BodyOf(std::move(response));
}

StatusOr<std::string> Daemon::Fetch(const std::string& method, const std::string& path,
                                    const std::string& body, const BodyReceiver& take) {
  const bool writes = method != "GET";
  if (writes) IL_RETURN_IF_ERROR(LearnRole());
  return Deliver({.method = method, .path = path, .body = body, .writes = writes, .take = take});
}

StatusOr<Json> Daemon::Call(const std::string& method, const std::string& path,
                            const std::string& body) {
  IL_ASSIGN_OR_RETURN(const std::string answer, Fetch(method, path, body));
  return Json::parse(answer);
}

StatusOr<Json> Daemon::Query(const std::string& method, const std::string& path,
                             const std::string& body) {
  IL_ASSIGN_OR_RETURN(const std::string answer, Deliver({method, path, body}));
  return Json::parse(answer);
}

StatusOr<Json> Daemon::Transact(const std::string& method, const std::string& path,
                                const std::string& body, bool dry_run) {
  if (dry_run) return Query(method, path, body);
  IL_RETURN_IF_ERROR(LearnRole());
  if (peer_ == Peer::kAlone) return Call(method, path, body);
  const std::string id = NewRequestId();
  const auto marked_body = [&] {
    return fmt::format(R"({{"request_id":"{}",{})", id, std::string_view(body).substr(1));
  };
  IL_ASSIGN_OR_RETURN(const std::string answer,
                      method == "PUT"
                          ? Deliver({method, path + "&request_id=" + id, body, true, id})
                          : Deliver({method, path, marked_body(), true, id}));
  return Json::parse(answer);
}

StatusOr<Json> Daemon::FetchProgram() {
  StatusOr<Json> program = Call("GET", "/v1/program");
  if (!absl::IsFailedPrecondition(program.status())) return program;
  return Json::object();
}

Status Daemon::ForEach(const std::string& path, const std::string& list,
                       const std::function<bool(const Json&)>& visit) {
  const char separator = path.find('?') == std::string::npos ? '?' : '&';
  for (std::string next = path;;) {
    IL_ASSIGN_OR_RETURN(const Json page, Call("GET", next));
    for (const Json& item : page.at(list)) {
      if (!visit(item)) return OkStatus();
    }
    if (!page.contains("next_page")) return OkStatus();
    next = fmt::format("{}{}page={}", path, separator, page.value("next_page", ""));
  }
}

}  // namespace interlock::remote
