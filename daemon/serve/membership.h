// A daemon's life in its cluster: it follows the leader, and takes over when there is none.
//
// It has one thread, which alone changes the engine's role.
#pragma once

#include <functional>
#include <thread>

#include "daemon/engine/engine.h"
#include "daemon/serve/options.h"
#include "store/cluster/cluster_journal.h"

namespace interlock {

class Membership {
 public:
  // `named` is the program of the flags, and may be null. `role_changed` runs after each change.
  Membership(const ServeOptions& options, std::shared_ptr<const Program> named,
             cluster::ClusterJournal& journal, Engine& engine, std::function<void()> role_changed);
  ~Membership();

  // Takes the first turn in the caller's thread, so that a daemon which can lead does so before it
  // serves. What would fail a start without a cluster fails this one.
  Status Start(cluster::Addresses addresses);
  // Hands over to another daemon, if this one leads.
  Status Leave();

 private:
  void Run(const std::stop_token& stop);
  // Follows the cluster once, and takes over if it has no leader.
  Status TakeTurn();
  Status Follow(bool settings_changed);
  void StopForwarding();
  Status TakeOver(const cluster::Succession& succession);
  void StepDown(const Status& cause);
  void SetRole(const Role& role);
  void ShowStandby(const std::optional<cluster::Leader>& leader,
                   const Status& trouble = OkStatus());

  const ServeOptions& options_;
  const std::shared_ptr<const Program> named_;
  cluster::ClusterJournal& journal_;
  Engine& engine_;
  const std::function<void()> role_changed_;
  cluster::Addresses addresses_;
  Role role_;
  bool starting_ = true;
  bool forwards_ = false;  // It has led, and has heard of no later leader.
  // Since when the leader has had this daemon's own URL.
  std::optional<std::chrono::steady_clock::time_point> namesake_since_;
  Status start_failure_;
  std::jthread thread_;
};

}  // namespace interlock
