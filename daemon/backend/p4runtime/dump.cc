#include "daemon/backend/p4runtime/dump.h"

#include <algorithm>
#include <set>
#include <utility>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "api/codec/p4runtime/digest_notes.h"
#include "api/codec/p4runtime/entities.h"
#include "daemon/backend/p4runtime/reads.h"
#include "daemon/backend/p4runtime/remote_tables.h"
#include "daemon/backend/p4runtime/rows.h"
#include "model/loader/loader.h"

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

// A device may lack a kind of entity, or of read. PI has no members or groups to show for action
// sets.
bool IsRefusal(const Status& status) {
  return absl::IsUnimplemented(status) || absl::IsInvalidArgument(status);
}

Status RunsNothing() {
  return FailedPrecondition(
      "it shows no config over P4Runtime; let its controller set it up first, or start without "
      "--existing-rows adopt");
}

Status AddDigests(const Link& link, const Term& term, const p4wire::Catalog& catalog,
                  Inventory& inventory) {
  for (const auto& digest : catalog.info().digests()) {
    const auto config = ReadDigestConfig(link, term, digest.preamble().id());
    if (absl::IsUnavailable(config.status())) return config.status();
    if (!config.ok() || !*config) continue;
    v1::DigestEntry entry;
    *entry.mutable_config() = **config;
    IL_ASSIGN_OR_RETURN(Note note, p4wire::DigestNote(catalog, digest.preamble().id()));
    IL_ASSIGN_OR_RETURN(note.text, p4wire::DigestText(entry));
    inventory.notes.push_back(std::move(note));
  }
  return OkStatus();
}

// Reads each table as a repair would, and keeps what no row holds.
class InventoryReader {
 public:
  InventoryReader(Version version, const Binding& binding)
      : version_(version), binding_(binding), program_(*binding.ours) {}

  StatusOr<Inventory> Run(Link& link) && {
    Status fault;
    RemoteTables tables(link, RemoteTables::kNoTerm, binding_,
                        [&](DeviceTableIndex table, const v1::Entity& shown) {
                          if (fault.ok()) fault = KeepDetails(table, shown);
                        });
    Status failed;
    std::vector<std::string> unread;
    for (size_t i = 0; i < program_.device_tables.size(); ++i) {
      const auto table = static_cast<DeviceTableIndex>(i);
      StatusOr<SharedMap> rows = tables.Read(table);
      IL_RETURN_IF_ERROR(fault);
      // PI shows no members beside action sets, and the entries' refusal says more.
      if (!IsRefusal(rows.status())) IL_RETURN_IF_ERROR(rows.status());
      failed.Update(rows.status());
      inventory_.rows.push_back(rows.value_or(SharedMap()));
      const DeviceTable& shape = program_[table];
      const bool own = shape.role == TableRole::kProgram;
      if (FilterFor(binding_, table, true) && !tables.CanRead(table, true))
        unread.push_back((own ? "the default of " : "") + shape.name);
      if (!own && !tables.CanRead(table, false)) unread.push_back(shape.name);
    }
    if (!failed.ok()) {
      return FailedPrecondition(
          "{}; a device like PINS needs --target with reads = \"all-tables\" and action_sets = "
          "\"only\" in its [device] section",
          MessageOf(failed));
    }
    if (!unread.empty()) {
      inventory_.warnings.push_back(fmt::format(
          "the device cannot read {}, so the intent has what the program starts with; write them "
          "again if they have been changed",
          fmt::join(unread, ", ")));
    }
    if (!watching_groups_.empty()) {
      inventory_.warnings.push_back(fmt::format(
          "this device may show one member's watch port for a whole group; write {} groups again "
          "if their members watch different ports, first {}",
          watching_groups_.size(), Describe(program_, *watching_groups_.begin())));
    }
    return std::move(inventory_);
  }

 private:
  Status KeepDetails(DeviceTableIndex index, const v1::Entity& shown) {
    const DeviceTable& table = program_[index];
    v1::Entity wire = shown;
    Standardise(*binding_.catalog, binding_.pads_prefixes, wire);
    if (wire.has_meter_entry() && !wire.meter_entry().has_config()) return OkStatus();
    StatusOr<Entity> entity = p4wire::ReadEntity(*binding_.catalog, wire);
    if (!entity.ok()) {
      return FailedPrecondition("no row of {} can describe {{ {:.500} }}: {}; delete it there",
                                table.name, shown.ShortDebugString(), MessageOf(entity.status()));
    }
    if (auto* group = std::get_if<Group>(&*entity)) {
      group->profile = ProfileIndex{table.owner};
      if (version_ <= kVersionOfPi && group->members.size() > 1 &&
          group->members[0].share.watches())
        watching_groups_.insert(IdOf(*entity));
      inventory_.details[IdOf(*entity)] = *entity;
    }
    auto* entry = std::get_if<Entry>(&*entity);
    if (entry == nullptr || table.part != TablePart::kEntries) return OkStatus();
    const bool unwanted_set =
        std::holds_alternative<ActionList>(entry->target) && !program_.device.action_sets_only;
    if (!unwanted_set && entry->metadata == Metadata()) return OkStatus();
    // Only its row tells an entry's key in our terms. A const entry gives none.
    SharedMap alone;
    wire = shown;
    if (!TakeRow(binding_, index, wire, alone).ok() || alone.empty()) return OkStatus();
    const EntityId id = IdOf(TableIndex{table.owner}, alone.Seek().key());
    if (unwanted_set) {
      return FailedPrecondition(
          "{} has a one-shot action set, which the daemon would replace with a group; give "
          "--target a file with action_sets = \"only\" in its [device] section",
          Describe(program_, id));
    }
    inventory_.details[id] = Entry{.metadata = std::move(entry->metadata)};
    return OkStatus();
  }

  const Version version_;
  const Binding& binding_;
  const Program& program_;
  Inventory inventory_;
  std::set<EntityId> watching_groups_;
};

}  // namespace

StatusOr<ProgramFiles> FilesOfRunning(const std::optional<Config>& running) {
  if (!running) return RunsNothing();
  ProgramFiles files{running->p4info().SerializeAsString(), PipelineIn(*running)};
  if (running->has_cookie()) files.cookie = running->cookie().cookie();
  return files;
}

StatusOr<Inventory> InventoryOf(Link& link, const Term& term, const std::optional<Config>& running,
                                const Program& program) {
  if (!running) return RunsNothing();
  IL_ASSIGN_OR_RETURN(Choice choice, ChooseConfig(program, running));
  if (choice.to_push) {
    return FailedPrecondition(
        "it runs another program than the one that is named, and a new config would empty its "
        "tables; leave --p4info and --pipeline out to take the device's own");
  }
  NoteHabits(term.version, *running, choice.binding);
  IL_ASSIGN_OR_RETURN(Inventory inventory, InventoryReader(term.version, choice.binding).Run(link));
  IL_RETURN_IF_ERROR(AddDigests(link, term, *choice.binding.catalog, inventory));
  if (program.files.pipeline.empty()) {
    inventory.warnings.emplace_back(
        "the program has no device config, so the daemon cannot restore the device after it has "
        "lost its "
        "own; give that config with --pipeline");
  }
  return inventory;
}

StatusOr<std::string> DumpRows(const Link& link, const Term& term, const Config& running) {
  IL_ASSIGN_OR_RETURN(const auto program, ProgramOf(running));
  IL_ASSIGN_OR_RETURN(const auto catalog, p4wire::Catalog::Of(program));
  const bool pads_prefixes = PadsPrefixes(term.version, running);
  std::string text;
  bool any = false;
  bool reads_all_tables = false;
  std::vector<v1::Entity> filters = FiltersOf(*program);
  for (size_t i = 0; i < filters.size(); ++i) {
    const v1::Entity filter = filters[i];
    const bool permanent = filter.has_meter_entry() || filter.has_value_set_entry() ||
                           filter.table_entry().is_default_action();
    const bool entries = filter.has_table_entry() && !permanent;
    const uint32_t table_id = filter.table_entry().table_id();
    const bool named = entries && table_id != 0;
    if (named && reads_all_tables) continue;
    std::set<uint32_t> members;  // PI shows a member once for each unit of its largest weight.
    std::string lines;
    const Status status = ReadEntities(link, *term.stub, {&filter, 1}, [&](v1::Entity& entity) {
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
    if (named && HidesEntries((*program)[*catalog->FindTable(table_id)], status)) continue;
    // A device that refuses to read one table must not pass for an empty one.
    if (named && IsRefusal(status) && !std::exchange(reads_all_tables, true))
      filters.push_back(AllTablesFilter(*program));
    if (!IsRefusal(status) || (entries && !named)) IL_RETURN_IF_ERROR(status);
    text += lines;
  }
  return any ? text : std::string();
}

}  // namespace interlock::p4device
