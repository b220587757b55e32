#include "daemon/engine/telemetry/metrics.h"

#include <atomic>

#include <prometheus/counter.h>
#include <prometheus/gauge.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>
#include <prometheus/text_serializer.h>

namespace interlock {
namespace {

prometheus::Family<prometheus::Counter>& Counters(prometheus::Registry& registry,
                                                  const std::string& name, const char* help) {
  return prometheus::BuildCounter()
      .Name("interlock_" + name + "_total")
      .Help(help)
      .Register(registry);
}

prometheus::Family<prometheus::Gauge>& Gauges(prometheus::Registry& registry,
                                              const std::string& name, const char* help) {
  return prometheus::BuildGauge().Name("interlock_" + name).Help(help).Register(registry);
}

std::vector<prometheus::Histogram*> StepHistograms(prometheus::Registry& registry) {
  auto& family =
      prometheus::BuildHistogram()
          .Name("interlock_step_seconds")
          .Help("The time of each step of a transaction; one journal step may serve several.")
          .Register(registry);
  const std::vector<double> bounds = {1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01,
                                      0.03, 0.1,  0.3,  1,    3,    10};
  std::vector<prometheus::Histogram*> histograms;
  for (const char* step : {"plan", "journal", "apply", "whole"})
    histograms.push_back(&family.Add({{"step", step}}, bounds));
  return histograms;
}

void AddRoleGauges(prometheus::Registry& registry, const Role& role) {
  const auto set = [&](const char* name, const char* help, uint64_t value) {
    Gauges(registry, name, help).Add({{"cluster", role.cluster}}).Set(static_cast<double>(value));
  };
  set("cluster_is_leader", "1 while this daemon leads its cluster.", role.leads ? 1 : 0);
  set("cluster_has_leader", "1 while this daemon knows of a leader, which may be itself.",
      role.leads || !role.leader_url.empty() ? 1 : 0);
  set("cluster_connected", "1 while this daemon can follow its cluster in etcd.",
      role.trouble.empty() ? 1 : 0);
  set("cluster_term", "The leader's term, which rises with each takeover; 0 while none is known.",
      role.term);
}

}  // namespace

struct Metrics::Series {
  prometheus::Registry registry;
  std::vector<prometheus::Histogram*> steps = StepHistograms(registry);
  prometheus::Family<prometheus::Counter>& transactions =
      Counters(registry, "transactions", "Transactions, by the code of their outcome.");
  prometheus::Counter& committed = transactions.Add({{"code", "OK"}});
  prometheus::Counter& writes =
      Counters(registry, "device_writes",
               "Row writes of committed transactions, recovery and repair.")
          .Add({});
  prometheus::Counter& repair_writes =
      Counters(registry, "repair_writes", "Row writes of recovery and repair.").Add({});
  std::atomic<uint64_t> backend_repair_writes = 0;  // Those of its own that have been counted.
  std::atomic<Clock::time_point> last_audit = Clock::now();
  prometheus::Counter& moves =
      Counters(registry, "moves", "Rows that have changed their address.").Add({});
  prometheus::Family<prometheus::Counter>& fallbacks = Counters(
      registry, "fallbacks", "P4Runtime writes that had no room to be hitless, by the mode used.");
  prometheus::Counter& to_atomic = fallbacks.Add({{"mode", "atomic"}});
  prometheus::Counter& to_any = fallbacks.Add({{"mode", "any"}});
  prometheus::Counter& rollbacks =
      Counters(registry, "rollbacks", "Plans that the device has failed.").Add({});
  prometheus::Counter& audits =
      Counters(registry, "audits", "Comparisons of the device with the intent.").Add({});
  prometheus::Counter& all_drift =
      Counters(registry, "drift_rows_found", "Rows that all audits have found adrift.").Add({});
  prometheus::Family<prometheus::Gauge>& drift =
      Gauges(registry, "drift_rows", "Rows that the last audit found adrift.");
  prometheus::Gauge& missing = drift.Add({{"kind", "missing"}});
  prometheus::Gauge& extra = drift.Add({{"kind", "extra"}});
  prometheus::Gauge& different = drift.Add({{"kind", "different"}});

  void CountRepairWrites(uint64_t count) {
    writes.Increment(static_cast<double>(count));
    repair_writes.Increment(static_cast<double>(count));
  }

  // Scrapes may overtake each other, so an older total adds nothing.
  void FollowBackendRepairs(uint64_t total) {
    uint64_t counted = backend_repair_writes;
    while (counted < total && !backend_repair_writes.compare_exchange_weak(counted, total)) {
    }
    if (counted < total) CountRepairWrites(total - counted);
  }
};

Metrics::Metrics() : series_(std::make_unique<Series>()) {}
Metrics::~Metrics() = default;

void Metrics::TimeSince(Clock::time_point start, Step step) {
  series_->steps[Raw(step)]->Observe(std::chrono::duration<double>(Clock::now() - start).count());
}

void Metrics::CountTransaction(const Status& outcome) {
  (outcome.ok() ? series_->committed
                : series_->transactions.Add({{"code", absl::StatusCodeToString(outcome.code())}}))
      .Increment();
}

void Metrics::CountPlan(const Plan& plan) {
  series_->writes.Increment(static_cast<double>(plan.writes()));
  series_->moves.Increment(static_cast<double>(plan.moves()));
}

void Metrics::CountRepairWrites(uint64_t writes) { series_->CountRepairWrites(writes); }

void Metrics::CountFallback(Mode mode) {
  (mode == Mode::kAtomic ? series_->to_atomic : series_->to_any).Increment();
}

void Metrics::CountRollback() { series_->rollbacks.Increment(); }

void Metrics::CountAudit(const Drift& drift) {
  series_->audits.Increment();
  series_->last_audit = Clock::now();
  series_->all_drift.Increment(static_cast<double>(drift.missing + drift.extra + drift.different));
  series_->missing.Set(static_cast<double>(drift.missing));
  series_->extra.Set(static_cast<double>(drift.extra));
  series_->different.Set(static_cast<double>(drift.different));
}

std::string Metrics::Text(const State& state, const Health& health, CheckCounts checks) const {
  prometheus::Registry present;
  Gauges(present, "revision", "The newest revision.")
      .Add({})
      .Set(static_cast<double>(health.revision));
  Gauges(present, "healthy", "1 while the health is ok.")
      .Add({})
      .Set(health.condition == Health::Condition::kOk ? 1 : 0);
  Gauges(present, "degraded", "1 while the health is degraded: the device differs from the intent.")
      .Add({})
      .Set(health.condition == Health::Condition::kDegraded ? 1 : 0);
  if (!health.role.cluster.empty()) AddRoleGauges(present, health.role);
  Gauges(present, "device_connected", "1 while the daemon has its link to the device.")
      .Add({})
      .Set(health.device.connected ? 1 : 0);
  Gauges(present, "audit_age_seconds", "The time since the last audit, or else since the start.")
      .Add({})
      .Set(std::chrono::duration<double>(Clock::now() - series_->last_audit.load()).count());
  Gauges(present, "checks", "The packet checks in the intent.")
      .Add({})
      .Set(static_cast<double>(checks.holding + checks.failing));
  Gauges(present, "checks_failing", "The packet checks that do not hold.")
      .Add({})
      .Set(static_cast<double>(checks.failing));
  auto& held = Gauges(present, "held_back_rows", "Rows that the backend keeps from the device.");
  for (const HeldBack& table : health.device.held_back)
    held.Add({{"table", table.table}}).Set(static_cast<double>(table.rows));
  series_->FollowBackendRepairs(health.device.repair_writes);
  auto& used = Gauges(present, "table_rows_used",
                      "The rows that the intent takes or reserves in a device table.");
  auto& size = Gauges(present, "table_rows", "The rows that a device table has room for.");
  for (size_t i = 0; state.program() && i < state.program()->device_tables.size(); ++i) {
    const DeviceTable& table = state.program()->device_tables[i];
    used.Add({{"table", table.name}})
        .Set(static_cast<double>(state.RowsUsed(static_cast<DeviceTableIndex>(i))));
    size.Add({{"table", table.name}}).Set(static_cast<double>(table.size));
  }
  const prometheus::TextSerializer serializer;
  return serializer.Serialize(present.Collect()) +
         serializer.Serialize(series_->registry.Collect());
}

}  // namespace interlock
