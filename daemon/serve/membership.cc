#include "daemon/serve/membership.h"

#include <tuple>
#include <utility>

#include "daemon/engine/telemetry/log.h"
#include "daemon/serve/event_loop.h"
#include "daemon/serve/pause.h"
#include "daemon/serve/startup.h"
#include "model/loader/equivalence.h"

namespace interlock {
namespace {

using namespace std::chrono_literals;

constexpr auto kPauseWhileEtcdIsAway = 100ms;
// Other trouble passes less soon, and another daemon should get its turn meanwhile.
constexpr auto kPauseAfterTrouble = 1s;
// etcd may grant a longer lease than was asked for, and ends one late.
constexpr auto kLeaseSlack = 10s;

// What follows may name a member of etcd, which changes with each try.
std::string_view FirstClause(std::string_view cause) { return cause.substr(0, cause.find('(')); }

}  // namespace

Membership::Membership(const ServeOptions& options, std::shared_ptr<const Program> named,
                       cluster::ClusterJournal& journal, Engine& engine,
                       std::function<void()> role_changed)
    : options_(options),
      named_(std::move(named)),
      journal_(journal),
      engine_(engine),
      role_changed_(std::move(role_changed)),
      role_(engine.role()) {}

Membership::~Membership() { Leave().IgnoreError(); }

Status Membership::Start(cluster::Addresses addresses) {
  addresses_ = std::move(addresses);
  RestoreStoredSettings(engine_);
  if (const Status status = TakeTurn(); !status.ok()) ShowStandby(std::nullopt, status);
  IL_RETURN_IF_ERROR(start_failure_);
  starting_ = false;
  const std::shared_ptr<const Program> running = engine_.state()->program();
  if (!role_.leads && named_ && running && !AreEquivalent(named_->files, running->files)) {
    Log(spdlog::level::warn,
        "the cluster's program stays, since a takeover loads none; for the named files, use PUT "
        "/v1/program",
        {});
  }
  if (!role_.leads && options_.forget_elections) {
    Log(spdlog::level::warn,
        "--forget-election-ids does nothing on a standby; stop all daemons, and give it to the "
        "first",
        {});
  }
  thread_ = std::jthread([this](const std::stop_token& stop) { Run(stop); });
  return OkStatus();
}

Status Membership::Leave() {
  thread_.request_stop();
  journal_.Interrupt();
  thread_ = {};
  if (!role_.leads) return OkStatus();
  Status finished = engine_.CheckLeads().ok() ? FinishJobs(engine_) : OkStatus();
  ShowStandby(std::nullopt);
  engine_.jobs().AwaitWriter();
  engine_.StandBy();
  journal_.Resign();
  Log(spdlog::level::info, "handed the cluster over", {{"revision", engine_.state()->revision()}});
  return finished;
}

void Membership::Run(const std::stop_token& stop) {
  while (!stop.stop_requested()) {
    if (role_.leads) {
      if (const Status ended = journal_.AwaitEndOfTerm(); !ended.ok()) StepDown(ended);
    } else if (const Status status = TakeTurn(); !status.ok()) {
      ShowStandby(std::nullopt, status);
      PauseUnlessStopped(stop, absl::IsUnavailable(status) || absl::IsAborted(status)
                                   ? kPauseWhileEtcdIsAway
                                   : kPauseAfterTrouble);
    } else if (!role_.leads) {
      journal_.AwaitNews();
    }
  }
}

Status Membership::TakeTurn() {
  // Two daemons must not forward side by side for as long as it takes to catch up.
  if (forwards_) {
    IL_ASSIGN_OR_RETURN(const std::optional<cluster::Leader> leader, journal_.FindLeader());
    if (leader) StopForwarding();
  }
  IL_ASSIGN_OR_RETURN(const cluster::News news, journal_.Follow());
  if (news.leader) StopForwarding();
  IL_RETURN_IF_ERROR(Follow(news.settings_changed));
  // Without its backend this daemon would acknowledge writes that the device never gets.
  if (!news.leader) IL_RETURN_IF_ERROR(FollowLastStart(journal_, options_, nullptr).status());
  ShowStandby(news.leader);
  if (news.leader) return OkStatus();
  IL_ASSIGN_OR_RETURN(const std::optional<cluster::Succession> won, journal_.Campaign(addresses_));
  if (!won) return OkStatus();
  Status status = TakeOver(*won);
  if (status.ok()) return status;
  if (starting_ && won->term->holds()) start_failure_ = status;
  StepDown(status);
  return At("the takeover failed", status);
}

// A daemon that forwards has the newest settings, and may have ports that REST has turned off.
Status Membership::Follow(bool settings_changed) {
  const std::shared_ptr<const Program> program = engine_.state()->program();
  IL_RETURN_IF_ERROR(engine_.Follow());
  if ((settings_changed && !forwards_) || program != engine_.state()->program())
    RestoreStoredSettings(engine_);
  return OkStatus();
}

void Membership::StopForwarding() {
  if (!std::exchange(forwards_, false)) return;
  engine_.StandBy();
  RestoreStoredSettings(engine_);
}

// The flags' program counts only where it would without a cluster: a takeover changes no program.
Status Membership::TakeOver(const cluster::Succession& succession) {
  if (!succession.follows_own_term) StopForwarding();
  IL_RETURN_IF_ERROR(Follow(/*settings_changed=*/true));
  const bool is_start = starting_ || !engine_.state()->program();
  interlock::Start start;
  if (is_start) {
    IL_ASSIGN_OR_RETURN(start, FollowLastStart(journal_, options_, named_));
  }
  forwards_ = true;
  IL_RETURN_IF_ERROR(engine_.TakeOver(succession.term, succession.first_in_doubt, start.program));
  SetRole({true, role_.cluster, succession.term->number(), addresses_.url, addresses_.grpc});
  return is_start ? FinishStart(options_, start, named_.get(), engine_) : OkStatus();
}

// The transactions in hand fail at the journal. The next turn waits for them, after it has taken a
// device that does not answer away from them.
void Membership::StepDown(const Status& cause) {
  Log(spdlog::level::warn, "the daemon no longer leads", {{"cause", MessageOf(cause)}});
  ShowStandby(std::nullopt, cause);
  journal_.Resign();
}

// The key of an earlier life of this daemon must not send clients round in a circle.
void Membership::ShowStandby(const std::optional<cluster::Leader>& leader, const Status& trouble) {
  Role role{.leads = false, .cluster = role_.cluster, .trouble = std::string(MessageOf(trouble))};
  const auto now = std::chrono::steady_clock::now();
  const bool namesake = leader && leader->addresses.url == addresses_.url;
  namesake_since_ = namesake ? std::optional(namesake_since_.value_or(now)) : std::nullopt;
  if (now - namesake_since_.value_or(now) > options_.cluster.value().lease + kLeaseSlack) {
    role.trouble = fmt::format(
        "the leader has the URL {} too; give each daemon its own --listen or --advertise",
        addresses_.url);
  } else if (leader && !namesake) {
    role.term = leader->term;
    role.leader_url = leader->addresses.url;
    role.leader_grpc = leader->addresses.grpc;
  }
  SetRole(role);
}

void Membership::SetRole(const Role& role) {
  const auto parts = [](const Role& of) {
    return std::tie(of.leads, of.term, of.leader_url, of.trouble);
  };
  if (parts(role) == parts(role_)) return;
  const bool trouble_is_new =
      !role.trouble.empty() && FirstClause(role.trouble) != FirstClause(role_.trouble);
  role_ = role;
  engine_.SetRole(role);
  role_changed_();
  if (trouble_is_new) {
    Log(spdlog::level::err, "the daemon cannot follow its cluster", {{"cause", role.trouble}});
  } else if (!role.leader_url.empty()) {
    Log(spdlog::level::info, role.leads ? "the daemon leads" : "the daemon stands by",
        {{"leader", role.leader_url},
         {"term", role.term},
         {"revision", engine_.state()->revision()}});
  }
}

}  // namespace interlock
