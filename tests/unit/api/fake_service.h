// A service that holds a fixed state and answers as a test tells it to.
#pragma once

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>

#include "api/service/service.h"
#include "tests/unit/api/sample_program.h"

namespace interlock::test {

class FakeService final : public Service {
 public:
  // Set these before the first request.
  State intent{SampleProgram(), 1};
  Health::Condition condition = Health::Condition::kOk;
  Drift drift;
  std::function<Status()> on_transact = OkStatus;
  std::function<void(const Transaction&)> observe = [](const Transaction&) {};
  DataPlane plane;
  // Of the calls of TransactAll().
  std::atomic<size_t> batches = 0;
  std::atomic<size_t> largest_batch = 0;

  void Add(const Entity& entity) { intent.Apply({IdOf(entity), {}, EncodeRecord(entity)}); }
  void Advance(Revision revision) {
    const std::lock_guard lock(mutex_);
    revision_ = revision;
    advanced_.notify_all();
  }

  Health health() const override {
    const std::lock_guard lock(mutex_);
    return {condition, "a cause", revision_};
  }
  std::shared_ptr<const State> state() const override { return std::make_shared<State>(intent); }
  StatusOr<std::shared_ptr<const State>> StateAt(Revision /*revision*/) override { return state(); }
  StatusOr<Answer> Transact(const Transaction& transaction) override {
    observe(transaction);
    IL_RETURN_IF_ERROR(on_transact());
    return Answer{.revision = transaction.if_revision.value_or(0),
                  .updates = transaction.updates.size()};
  }
  std::vector<StatusOr<Answer>> TransactAll(
      std::span<const Transaction* const> transactions) override {
    {
      const std::lock_guard lock(mutex_);
      ++batches;
      largest_batch = std::max(largest_batch.load(), transactions.size());
    }
    return Service::TransactAll(transactions);
  }
  StatusOr<PendingOutcome> OutcomeOf(PendingId /*id*/) override { return PendingOutcome(); }
  StatusOr<std::shared_ptr<const State>> SetProgram(ProgramChange /*change*/) override {
    return state();
  }
  StatusOr<std::map<std::string, Bytes>> Settings(std::string_view /*prefix*/) override {
    return std::map<std::string, Bytes>();
  }
  Status WriteSettings(const SettingChanges& /*changes*/) override { return OkStatus(); }
  StatusOr<std::vector<Event>> Events(Revision after, size_t limit) override {
    std::vector<Event> events;
    while (after < health().revision && events.size() < limit) {
      events.push_back({intent.program(), ++after});
    }
    return events;
  }
  bool AwaitRevision(Revision after, std::chrono::milliseconds timeout) override {
    std::unique_lock lock(mutex_);
    return advanced_.wait_for(lock, timeout, [&] { return revision_ > after; });
  }
  StatusOr<DeviceRows> ReadDevice(std::optional<std::string_view> /*only*/) override {
    SharedMap rows;
    rows.Put("", EncodeRow({}));
    return DeviceRows{intent.program(), {intent.program()->device_tables.size(), rows}};
  }
  StatusOr<Drift> Audit(bool /*repair*/) override { return drift; }
  StatusOr<LookupSteps> Lookup(const LookupRequest& /*request*/) override { return LookupSteps(1); }
  std::string MetricsText() override { return "metric 1\n"; }
  StatusOr<BackupSender> Backup() override { return Unimplemented("it has no store"); }
  DataPlane data_plane() const override { return plane; }
  Status InjectFaults(uint64_t /*fail_after*/, uint64_t /*count*/) override { return OkStatus(); }

 private:
  mutable std::mutex mutex_;
  std::condition_variable advanced_;
  Revision revision_ = 1;
};

}  // namespace interlock::test
