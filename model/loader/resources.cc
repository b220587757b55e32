#include "model/loader/resources.h"

#include "model/loader/rules.h"
#include "model/program/builtins.h"

namespace interlock {
namespace {

std::vector<Resource> Renamed(std::vector<Resource> found, const std::vector<Resource>& described) {
  GiveAliases(found);
  std::map<std::string_view, const Resource*> names;
  for (const Resource& resource : described) names.emplace(resource.name, &resource);
  for (Resource& resource : found) {
    const auto name = names.find(resource.name);
    if (name == names.end()) continue;
    static_cast<Named&>(resource) = *name->second;
    resource.meter_type = name->second->meter_type;
    resource.fields = name->second->fields;
    resource.index_type = name->second->index_type;
    resource.data_type = name->second->data_type;
  }
  return found;
}

void AddCounters(const std::vector<Resource>& counters, Program& program) {
  std::map<std::string_view, TableIndex> tables;
  for (size_t i = 0; i < program.tables.size(); ++i) {
    tables.emplace(program.tables[i].name, static_cast<TableIndex>(i));
  }
  for (const Resource& counter : counters) {
    if (counter.table.empty()) {
      program.counters.push_back(
          {counter, static_cast<uint64_t>(counter.size), {}, counter.index_type});
    } else if (const auto table = tables.find(counter.table); table != tables.end()) {
      program.counters.push_back({counter, 0, table->second});
    }
  }
}

}  // namespace

Status AddResources(const Resources* pipeline, const Resources& described, Program& program) {
  const Resources& found = pipeline != nullptr ? *pipeline : described;
  const size_t own_tables = Raw(program.multicast_groups);
  IL_RETURN_IF_ERROR(CheckObjectCount("tables, meters and value sets",
                                      own_tables + found.meters.size() + found.value_sets.size()));
  IL_RETURN_IF_ERROR(CheckObjectCount("counters", found.counters.size()));
  IL_RETURN_IF_ERROR(CheckObjectCount("registers", found.registers.size()));
  for (size_t i = 0; i < own_tables; ++i) {
    Table& table = program.tables[i];
    table.direct_counter = found.counted.contains(table.name);
    table.direct_meter = found.metered.contains(table.name);
    if (found.meter_names.contains(table.name)) table.meter_name = found.meter_names.at(table.name);
    if (described.meter_types.contains(table.name))
      table.meter_type = described.meter_types.at(table.name);
  }
  AddCounters(Renamed(found.counters, described.counters), program);
  for (const Resource& array : Renamed(found.registers, described.registers)) {
    if (pipeline == nullptr && array.bits == 0) continue;
    program.registers.push_back({array,
                                 static_cast<uint64_t>(array.size),
                                 {.name = "value", .bits = array.bits},
                                 array.index_type,
                                 array.data_type});
  }
  for (const Resource& meter : Renamed(found.meters, described.meters)) {
    AddMeterTable(program, meter, meter.size);
    program.tables.back().meter_type = meter.meter_type;
    program.tables.back().index_type = meter.index_type;
  }
  for (const Resource& set : Renamed(found.value_sets, described.value_sets)) {
    AddValueSetTable(program, set, set.bits, set.size);
    if (!set.fields.empty()) program.tables.back().member_fields = set.fields;
  }
  return OkStatus();
}

}  // namespace interlock
