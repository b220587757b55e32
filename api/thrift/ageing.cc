#include "api/thrift/ageing.h"

#include "api/service/entity_range.h"
#include "api/thrift/pipeline_objects.h"
#include "api/thrift/wire/limits.h"

namespace interlock::thrift {

void Ageing::RestartTimeout(const State& state, const EntityId& id) {
  if (restarts_.size() > 2 * restarts_kept_) {
    std::erase_if(restarts_, [&](const auto& old) { return !state.entities().Find(old.first); });
    restarts_kept_ = restarts_.size();
  }
  restarts_[id] = Clock::now();
}

std::chrono::milliseconds Ageing::IdleTime(const Config& config, Entry entry) const {
  using std::chrono::milliseconds;
  if (config.live() == nullptr) return {};
  const milliseconds idle = config.live()->Read(config.program(), entry).value_or(milliseconds());
  const auto restart = restarts_.find(IdOf(entry.table, entry.key));
  if (restart == restarts_.end()) return idle;
  return std::min(idle, std::chrono::floor<milliseconds>(Clock::now() - restart->second));
}

std::vector<int32_t> Ageing::IdleHandles(Config& running, TableIndex table,
                                         std::set<EntityId>& idle) const {
  std::vector<int32_t> handles;
  for (const Entity& entity : EntityRange(running.state(), table)) {
    const auto& entry = std::get<Entry>(entity);
    const std::chrono::nanoseconds timeout(entry.metadata.idle_timeout_ns);
    if (timeout.count() <= 0 || IdleTime(running, entry) < timeout) continue;
    EntityId id = IdOf(table, entry.key);
    if (reported_.contains(id)) continue;
    handles.push_back(*running.Entries(table).Find(id));
    idle.insert(std::move(id));
  }
  if (!handles.empty()) running.Entries(table).Pin(running.batch());
  return handles;
}

Status Ageing::Sweep(Config& running) {
  if (!running.has_program()) return OkStatus();
  const std::vector<Table>& tables = running.program().tables;
  std::set<EntityId> idle;
  std::map<int32_t, std::vector<int32_t>> by_table;
  for (size_t i = 0; i < tables.size(); ++i) {
    if (!tables[i].idles) continue;
    if (const JsonValue* table = FindPipelineObject(running.program(), "tables", tables[i].name))
      by_table[IdIn(*table)] = IdleHandles(running, static_cast<TableIndex>(i), idle);
  }
  running.batch().only_reads = true;
  IL_RETURN_IF_ERROR(running.Commit());
  reported_ = std::move(idle);
  for (const auto& [table, handles] : by_table) {
    for (std::span rest = handles; !rest.empty();) {
      const size_t count = std::min(rest.size(), limits::kNotificationBytes / sizeof(int32_t));
      publisher_.SendIdleEntries(table, buffer_id_++, rest.first(count));
      rest = rest.subspan(count);
    }
  }
  return OkStatus();
}

void Ageing::Reset() {
  buffer_id_ = 0;
  reported_.clear();
  restarts_.clear();
}

}  // namespace interlock::thrift
