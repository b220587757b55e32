#include "daemon/backend/p4runtime/dump.h"

#include <algorithm>
#include <set>

#include "api/codec/p4runtime/entities.h"
#include "daemon/backend/p4runtime/reads.h"
#include "daemon/backend/p4runtime/rows.h"
#include "model/loader/loader.h"
#include "model/program/names.h"

namespace interlock::p4device {
namespace {

// Only a pipeline tells all that the tables start with, and the device's may be of any format.
StatusOr<std::shared_ptr<const Program>> ProgramOf(const Config& config) {
  const std::string p4info = config.p4info().SerializeAsString();
  auto whole = LoadProgram({.p4info = p4info, .pipeline = PipelineIn(config)});
  return whole.ok() ? whole : LoadProgram({.p4info = p4info}, {.p4info = "the device's P4Info"});
}

// In an order in which the rows can be written again.
std::vector<v1::Entity> FiltersOf(const Program& program) {
  std::vector<v1::Entity> filters;
  for (const Profile& profile : program.profiles) {
    filters.emplace_back().mutable_action_profile_member()->set_action_profile_id(profile.id);
    if (profile.selector)
      filters.emplace_back().mutable_action_profile_group()->set_action_profile_id(profile.id);
  }
  filters.emplace_back().mutable_packet_replication_engine_entry()->mutable_multicast_group_entry();
  filters.emplace_back().mutable_packet_replication_engine_entry()->mutable_clone_session_entry();
  for (const Table& table : program.tables) {
    if (table.id == 0) continue;
    if (table.role == TableRole::kMeter)
      filters.emplace_back().mutable_meter_entry()->set_meter_id(table.id);
    if (table.role == TableRole::kValueSet)
      filters.emplace_back().mutable_value_set_entry()->set_value_set_id(table.id);
    if (table.role != TableRole::kProgram) continue;
    for (const bool the_default : {false, true}) {
      if (the_default ? table.const_default : table.const_entries || table.key.empty()) continue;
      v1::TableEntry& entry = *filters.emplace_back().mutable_table_entry();
      entry.set_table_id(table.id);
      entry.set_is_default_action(the_default);
      if (table.direct_meter) entry.mutable_meter_config();
    }
  }
  return filters;
}

// Whether the program may have started with this entity.
bool MayBeInitial(const p4wire::Catalog& catalog, const v1::Entity& wire) {
  if (wire.has_meter_entry()) return !wire.meter_entry().has_config();
  if (wire.has_value_set_entry()) return wire.value_set_entry().members().empty();
  if (!wire.has_table_entry() || wire.table_entry().has_meter_config()) return false;
  if (wire.table_entry().is_const() || !wire.table_entry().has_action()) return true;
  const StatusOr<Entity> entity = p4wire::ReadEntity(catalog, wire);
  if (!entity.ok()) return false;
  const auto& entry = std::get<Entry>(*entity);
  const Program& program = *catalog.program();
  const Table& table = program[entry.table];
  const auto* call = std::get_if<Call>(&entry.target);
  if (call == nullptr) return std::holds_alternative<std::monostate>(entry.target);
  if (entry.key.empty()) {
    return *call == table.initial_default ||
           (table.initial_default.action == kNoAction && program.files.pipeline.empty());
  }
  return std::ranges::any_of(table.initial_entries, [&](const InitialEntry& given) {
    return given.key == entry.key && given.call == *call;
  });
}

// A device may lack a kind of entity. PI has no members or groups to show for action sets.
bool MeansNone(const v1::Entity& filter, const Status& status) {
  return absl::IsUnimplemented(status) ||
         (absl::IsInvalidArgument(status) &&
          (filter.has_action_profile_member() || filter.has_action_profile_group()));
}

// No target file need have described the device yet. One that refuses to read a single table is
// asked for all of them.
Status ReadSomehow(const Link& link, const Term& term, const Program& theirs,
                   const v1::Entity& filter, const std::function<void(v1::Entity&)>& take) {
  Status status = ReadEntities(link, *term.stub, {&filter, 1}, take);
  if (!filter.has_table_entry() || filter.table_entry().is_default_action() ||
      !(absl::IsUnimplemented(status) || absl::IsInvalidArgument(status)))
    return status;
  const v1::Entity all = AllTablesFilter(theirs);
  return ReadEntities(link, *term.stub, {&all, 1}, [&](v1::Entity& entity) {
    if (entity.table_entry().table_id() == filter.table_entry().table_id()) take(entity);
  });
}

Status RunsNothing() {
  return FailedPrecondition(
      "it shows no config over P4Runtime; let its controller set it up first, or start without "
      "--existing-rows adopt");
}

// Reads each table as RemoteTables does, but needs no primary, and keeps what no row holds.
class InventoryReader {
 public:
  InventoryReader(const Link& link, const Term& term, const Binding& binding)
      : link_(link), term_(term), binding_(binding), program_(*binding.ours) {}

  StatusOr<Inventory> Run() && {
    for (size_t i = 0; i < program_.device_tables.size(); ++i) {
      const auto table = static_cast<DeviceTableIndex>(i);
      inventory_.rows.push_back(GivenRows(binding_, table));
      IL_RETURN_IF_ERROR(ReadPart(table, /*the_default=*/false));
      IL_RETURN_IF_ERROR(ReadPart(table, /*the_default=*/true));
    }
    if (!watching_groups_.empty()) {
      inventory_.warnings.push_back(fmt::format(
          "this device may show one member's watch port for a whole group; write {} groups again "
          "if their members watch different ports, first {}",
          watching_groups_.size(), Describe(program_, watching_groups_[0])));
    }
    return std::move(inventory_);
  }

 private:
  Status ReadPart(DeviceTableIndex index, bool the_default) {
    if (!the_default && HidesEntries(binding_, index)) {
      inventory_.rows.back() = GivenRows(binding_, index, /*hides=*/true);
      return OkStatus();
    }
    const std::optional<v1::Entity> filter = FilterFor(binding_, index, the_default);
    if (!filter) return OkStatus();
    const DeviceTable& table = program_[index];
    Status taken;
    const Status status =
        ReadSomehow(link_, term_, binding_.theirs(), *filter, [&](v1::Entity& wire) {
          if (taken.ok()) taken = Take(index, wire);
        });
    IL_RETURN_IF_ERROR(taken);
    const bool own = table.role == TableRole::kProgram;
    if (own && table.part == TablePart::kEntries && !the_default &&
        HidesEntries(program_.tables[table.owner], status)) {
      inventory_.rows.back() = GivenRows(binding_, index, /*hides=*/true);
      return OkStatus();
    }
    if (absl::IsUnimplemented(status) && (the_default || !own)) {
      inventory_.warnings.push_back(fmt::format(
          "the device cannot read {}{} {}, so the intent has what the program starts with",
          own ? "the default of " : "", NameOf(table.role), table.name));
      return OkStatus();
    }
    if (absl::IsInvalidArgument(status) && MeansNone(*filter, status)) return OkStatus();
    return At(fmt::format("{} {}", NameOf(table.role), table.name), status);
  }

  Status Take(DeviceTableIndex index, v1::Entity& wire) {
    v1::Entity shown = wire;  // Taking a row changes it.
    const DeviceTable& table = program_[index];
    if (const Status taken = TakeRow(binding_, index, wire, inventory_.rows.back()); !taken.ok()) {
      return FailedPrecondition("no row of {} can describe {{ {:.500} }}: {}; delete it there",
                                table.name, shown.ShortDebugString(), MessageOf(taken));
    }
    if (wire.has_meter_entry() || wire.has_action_profile_member()) return OkStatus();
    IL_ASSIGN_OR_RETURN(Entity entity, p4wire::ReadEntity(*binding_.catalog, wire));
    if (auto* group = std::get_if<Group>(&entity)) {
      group->profile = ProfileIndex{table.owner};
      if (term_.version <= kVersionOfPi && group->members.size() > 1 &&
          group->members[0].share.watch_port)
        watching_groups_.push_back(IdOf(entity));
    } else {
      auto& entry = std::get<Entry>(entity);
      const bool has_list = std::holds_alternative<ActionList>(entry.target);
      if (table.part != TablePart::kEntries || (!has_list && entry.metadata == Metadata()))
        return OkStatus();
      SharedMap alone;
      IL_RETURN_IF_ERROR(TakeRow(binding_, index, shown, alone));
      if (alone.empty()) return OkStatus();  // It is const.
      entry.table = TableIndex{table.owner};
      entry.key = alone.Seek().key();
      if (has_list) {
        return FailedPrecondition(
            "{} has a one-shot action set, which the daemon would replace with a group; give "
            "--target a file with action_sets = \"only\" in its [device] section",
            Describe(program_, IdOf(entity)));
      }
    }
    EntityId id = IdOf(entity);
    inventory_.details.emplace(std::move(id), std::move(entity));
    return OkStatus();
  }

  const Link& link_;
  const Term& term_;
  const Binding& binding_;
  const Program& program_;
  Inventory inventory_;
  std::vector<EntityId> watching_groups_;
};

}  // namespace

StatusOr<ProgramFiles> FilesOfRunning(const std::optional<Config>& running) {
  if (!running) return RunsNothing();
  ProgramFiles files{running->p4info().SerializeAsString(), PipelineIn(*running)};
  if (running->has_cookie()) files.cookie = running->cookie().cookie();
  return files;
}

StatusOr<Inventory> InventoryOf(const Link& link, const Term& term,
                                const std::optional<Config>& running, const Program& program) {
  if (!running) return RunsNothing();
  IL_ASSIGN_OR_RETURN(Choice choice, ChooseConfig(program, running));
  if (choice.to_push) {
    return FailedPrecondition(
        "it runs another program than the one that is named, and a new config would empty its "
        "tables; leave --p4info and --pipeline out to take the device's own");
  }
  NoteHabits(term.version, *running, choice.binding);
  return InventoryReader(link, term, choice.binding).Run();
}

StatusOr<std::string> DumpRows(const Link& link, const Term& term, const Config& running) {
  IL_ASSIGN_OR_RETURN(const auto program, ProgramOf(running));
  IL_ASSIGN_OR_RETURN(const auto catalog, p4wire::Catalog::Of(program));
  const bool pads_prefixes = PadsPrefixes(term.version, running);
  std::string text;
  bool any = false;
  for (const v1::Entity& filter : FiltersOf(*program)) {
    const bool permanent = filter.has_meter_entry() || filter.has_value_set_entry() ||
                           filter.table_entry().is_default_action();
    const bool entries = filter.has_table_entry() && !permanent;
    std::set<uint32_t> members;  // PI shows a member once for each unit of its largest weight.
    std::string lines;
    const Status status = ReadSomehow(link, term, *program, filter, [&](v1::Entity& entity) {
      Standardise(*catalog, pads_prefixes, entity);
      if (entity.has_action_profile_member() &&
          !members.insert(entity.action_profile_member().member_id()).second)
        return;
      const bool initial = MayBeInitial(*catalog, entity);
      any |= !initial;
      // A file that left an initial entry out would delete it.
      if (initial && (!entries || entity.table_entry().is_const())) return;
      lines += fmt::format("updates {{ type: {} entity {{ {} }} }}\n",
                           permanent ? "MODIFY" : "INSERT", entity.ShortDebugString());
    });
    if (entries &&
        HidesEntries((*program)[*catalog->FindTable(filter.table_entry().table_id())], status))
      continue;
    if (!MeansNone(filter, status)) IL_RETURN_IF_ERROR(status);
    text += lines;
  }
  return any ? text : std::string();
}

}  // namespace interlock::p4device
