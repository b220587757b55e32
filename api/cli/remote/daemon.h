// The daemon as the client reaches it, from one thread: a lone daemon, or the leader of a cluster.
//
// A lone daemon gets each request once. In a cluster, a request goes on to the next leader if it
// changes nothing, if it was certainly not done, or if its request id makes it land only once.
#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "api/cli/remote/cluster.h"

namespace interlock::remote {

// Any text as a part of a path or a query.
std::string Escaped(std::string_view text);
// "/v1/LIST/NAME", for a name with any characters.
std::string PathOf(std::string_view list, const std::string& name);

class Daemon {
 public:
  // Takes one URL, or several with commas between them. Sends nothing yet. A request waits for a
  // leader for at most `wait`.
  static StatusOr<Daemon> At(std::string_view urls, const Credentials& credentials = {},
                             std::chrono::seconds wait = kDefaultWait);
  // The daemon of this process, which only answers GETs and has no url(). `get` takes the path
  // with its query, and returns the body.
  using Getter = std::function<StatusOr<std::string>(const std::string& path)>;
  explicit Daemon(Getter get) : wait_(0), peer_(Peer::kAlone), get_(std::move(get)) {}

  // Of the daemon that was asked last.
  const std::string& url() const { return connection_->url(); }
  const Cluster& cluster() const { return cluster_; }

  // The body of the answer, unless `take` is given and gets it piece by piece. The daemon's error
  // comes back as an error with its message and its `update`. Any method but GET counts as a write.
  StatusOr<std::string> Fetch(const std::string& method, const std::string& path,
                              const std::string& body = "", const BodyReceiver& take = nullptr);
  StatusOr<Json> Call(const std::string& method, const std::string& path,
                      const std::string& body = "");
  // For a request that has a body but changes nothing.
  StatusOr<Json> Query(const std::string& method, const std::string& path, const std::string& body);
  // For a route that takes a request id, which it gets in a cluster. A PUT's path must have a
  // query, and any other body must be an object with a key. A dry run is a Query().
  StatusOr<Json> Transact(const std::string& method, const std::string& path,
                          const std::string& body, bool dry_run);
  // An empty object while no program is loaded.
  StatusOr<Json> FetchProgram();
  // Visits the items of a paged list, whose array has the key `list`, while `visit` returns true.
  Status ForEach(const std::string& path, const std::string& list,
                 const std::function<bool(const Json&)>& visit);

 private:
  using Clock = std::chrono::steady_clock;

  // What the daemon at the end of `connection_` is known to be.
  enum class Peer : uint8_t { kUnasked, kAlone, kLeader, kStandby, kLost };

  struct Request {
    const std::string& method;
    const std::string& path;
    const std::string& body;
    bool writes = false;
    std::string id = {};
    BodyReceiver take = nullptr;
  };

  Daemon(Cluster cluster, std::unique_ptr<Connection> connection, std::chrono::seconds wait);

  bool has_list() const { return cluster_.listed().size() > 1; }
  Status LearnRole();
  void NoteRole(const Response& response);
  StatusOr<std::string> Deliver(const Request& request);
  StatusOr<std::string> DeliverInCluster(const Request& request, bool needs_leader);
  Status Reconnect(bool needs_leader, Clock::time_point deadline);
  Status SwitchTo(const HealthReport& report);
  Response SendWatched(const Request& request, const BodyReceiver& take);

  Cluster cluster_;
  std::unique_ptr<Connection> connection_;
  std::chrono::seconds wait_;
  Peer peer_;
  Getter get_;                     // If set, there is no connection.
  bool met_cluster_ = false;       // Some daemon has answered as a member of one.
  bool wrote_ = false;             // Reads must then not fall behind what the leader has answered.
  bool degraded_ = false;          // The peer's health, at the last search.
  Clock::time_point next_search_;  // Until then, a standby that has the reads keeps them.
  Clock::time_point next_wait_;    // Until then, a wait has just failed and is not made again.
};

}  // namespace interlock::remote
