// Joins the engine's parts, and offers them to the front ends as one Service.
//
// A part calls only those declared before it, and so their locks are taken in the reverse order.
#pragma once

#include <memory>

#include "api/service/service.h"
#include "daemon/engine/commit/installer.h"
#include "daemon/engine/device/intent_tracer.h"
#include "daemon/engine/jobs/jobs.h"

namespace interlock {

struct EngineOptions {
  Retention retention;
  bool allow_faults = false;
  UnixClock unix_time_us;
  ExistingRows::Policy existing_rows = ExistingRows::Policy::kReplace;
  std::weak_ptr<const Program> named;  // What the flags name, even if the stored program stays.
  std::string target;  // The target file of a program that is adopted from the device.
  IntentTracer::DeviceMaker make_tracing_device;  // Null: only the backend traces.
  std::string cluster;  // If it has a name, the engine opens as a standby.
};

class Engine final : public Service {
 public:
  // Replays the journal and brings the device in line. If the device refuses, the engine still
  // opens, with degraded health. `program`, unless null, then replaces the stored one.
  static StatusOr<std::unique_ptr<Engine>> Open(std::unique_ptr<store::Journal> journal,
                                                std::unique_ptr<Backend> backend,
                                                const std::shared_ptr<const Program>& program,
                                                const EngineOptions& options);

  Jobs& jobs() { return jobs_; }

  // A cluster's changes of role. One thread calls them.
  //
  // Replays what the journal has copied from the cluster.
  Status Follow() { return committer_.Follow(); }
  // Does for a term what Open() does without a cluster. The role leads only once it is set so.
  Status TakeOver(const std::shared_ptr<LeaderTerm>& term, Revision first_in_doubt,
                  const std::shared_ptr<const Program>& program);
  // As in DeviceDriver.
  void StandBy() { driver_.StandBy(); }
  void SetRole(Role role) { publisher_.SetRole(std::move(role)); }

  Health health() const override;
  Role role() const override { return publisher_.role(); }
  Status CheckLeads() const override { return publisher_.CheckLeads(); }
  std::shared_ptr<const State> state() const override { return publisher_.state(); }
  StatusOr<std::shared_ptr<const State>> StateAt(Revision revision) override;
  StatusOr<Answer> Transact(const Transaction& transaction) override;
  std::vector<StatusOr<Answer>> TransactAll(
      std::span<const Transaction* const> transactions) override;
  StatusOr<PendingOutcome> OutcomeOf(PendingId id) override {
    return history_.OutcomeOf(*state(), id);
  }
  StatusOr<std::shared_ptr<const State>> SetProgram(ProgramChange change) override;
  StatusOr<std::map<std::string, Bytes>> Settings(std::string_view prefix) override {
    return journal_->ReadSettings(prefix);
  }
  Status WriteSettings(const SettingChanges& changes) override;
  StatusOr<std::vector<Event>> Events(Revision after, size_t limit) override {
    return history_.Read(after, state()->revision(), limit);
  }
  bool AwaitRevision(Revision after, std::chrono::milliseconds timeout) override {
    return publisher_.AwaitRevision(after, timeout);
  }
  StatusOr<DeviceRows> ReadDevice(std::optional<std::string_view> only) override {
    return driver_.Read(only);
  }
  StatusOr<Drift> Audit(bool repair) override { return driver_.Audit(repair); }
  StatusOr<LookupSteps> Lookup(const LookupRequest& request) override {
    return driver_.Lookup(request);
  }
  StatusOr<WhatIf> TraceAfter(const Transaction& dry_run, const PacketMaker& packet_for) override;
  DataPlane data_plane() const override;
  std::map<std::string, CheckOutcome> CheckOutcomes(const State& state) override;
  std::string MetricsText() override;
  StatusOr<BackupSender> Backup() override;
  Status InjectFaults(uint64_t fail_after, uint64_t count) override;

 private:
  Engine(std::unique_ptr<store::Journal> journal, std::unique_ptr<Backend> backend,
         const EngineOptions& options);

  // Adopts the device, or loads `program` unless that is null.
  Status Start(const std::shared_ptr<const Program>& program);
  // For changes that are no transaction, and may yet alter what becomes of a check's packet.
  void LogChecks() { checker_.LogChanges(checker_.Judge(state())); }

  const EngineOptions options_;
  const std::unique_ptr<store::Journal> journal_;
  Metrics metrics_;
  Publisher publisher_;
  History history_;
  DeviceDriver driver_;
  const std::unique_ptr<IntentTracer> tracer_;
  Checker checker_;
  Committer committer_;
  Installer installer_;
  Jobs jobs_;
};

}  // namespace interlock
