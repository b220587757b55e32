#include "daemon/backend/p4runtime/binding.h"

#include <algorithm>

#include "model/program/complete.h"
#include "model/program/names.h"
#include "model/schema/p4/p4info.pb.h"

namespace interlock::p4device {
namespace {

constexpr char kMemberTableSuffix[] = "_member_id_to_action";

// 0 if their thing is not ours; otherwise higher for the surer match.
int NameScore(const Named& ours, const Named& theirs) {
  if (ours.name == theirs.name) return 3;
  if (ours.alias == theirs.alias) return 2;
  return theirs.name.ends_with("." + ours.alias) ? 1 : 0;
}

template <typename Index>
std::optional<Index> BestMatch(const Named& ours, const Program& theirs,
                               const std::vector<Index>& among) {
  std::optional<Index> best;
  int most = 0;
  for (const Index index : among) {
    if (const int score = NameScore(ours, theirs[index]); score > most) {
      best = index;
      most = score;
    }
  }
  return best;
}

std::optional<TableIndex> TableLike(const Named& ours, const Program& theirs,
                                    TableRole role = TableRole::kProgram) {
  std::vector<TableIndex> among;
  for (size_t i = 0; i < theirs.tables.size(); ++i) {
    if (theirs.tables[i].role == role) among.push_back(static_cast<TableIndex>(i));
  }
  return BestMatch(ours, theirs, among);
}

std::optional<ProfileIndex> ProfileLike(const Profile& ours, const Program& theirs) {
  std::vector<ProfileIndex> among;
  among.reserve(theirs.profiles.size());
  for (size_t i = 0; i < theirs.profiles.size(); ++i) among.push_back(static_cast<ProfileIndex>(i));
  return BestMatch(ours, theirs, among);
}

const Table* LoweredTable(const Named& owner, const char* suffix, const Program& theirs) {
  const auto index = TableLike({owner.name + suffix, owner.alias + suffix}, theirs);
  return index ? &theirs[*index] : nullptr;
}

// The largest number that all of the tables' fields and parameters of this name can hold.
uint32_t LargestOf(std::string_view name, const std::vector<const Table*>& tables,
                   const Program& theirs) {
  int bits = 32;
  const auto narrow = [&](const auto& fields) {
    for (const Field& field : fields) {
      if (field.name == name) bits = std::min(bits, field.bits);
    }
  };
  for (const Table* table : tables) {
    narrow(table->key);
    // A member's parameters are the program's own, whatever their names.
    if (table->name.ends_with(kMemberTableSuffix)) continue;
    for (const TableAction& listed : table->actions) narrow(theirs[listed.action].params);
  }
  return static_cast<uint32_t>((uint64_t{1} << bits) - 1);
}

ProfileTraits LoweredTraits(const Program& ours, const Profile& profile, const Table& members,
                            const Program& theirs) {
  const Table* ranges = LoweredTable(profile, GroupTableSuffix(Layout::kRanges), theirs);
  const Table* groups = ranges != nullptr
                            ? ranges
                            : LoweredTable(profile, GroupTableSuffix(Layout::kSizeTable), theirs);
  const Layout layout = ranges != nullptr   ? Layout::kRanges
                        : groups != nullptr ? Layout::kSizeTable
                                            : Layout::kSizeInEntries;
  const Table* slots = LoweredTable(profile, SlotTableSuffix(layout), theirs);
  // Bind() names the ones that are missing.
  std::vector<const Table*> tables = {&members, groups, slots};
  for (const TableIndex table : profile.tables)
    tables.push_back(LoweredTable(ours[table], KeyTableSuffix(profile), theirs));
  std::erase(tables, nullptr);

  ProfileTraits traits{.profile = profile.name,
                       .last_member_id = LargestOf("member_id", tables, theirs)};
  traits.members = std::min<int64_t>(members.size, traits.last_member_id);
  if (!profile.selector) return traits;
  traits.layout = Raw(layout);
  traits.last_group_id = LargestOf("group_id", tables, theirs);
  traits.groups =
      std::min<int64_t>(groups != nullptr ? groups->size : INT32_MAX, traits.last_group_id);
  if (slots != nullptr) traits.slots = slots->size;
  if (layout == Layout::kRanges) {
    const uint32_t last =
        std::min(LargestOf("slot", tables, theirs), LargestOf("first_slot", tables, theirs));
    traits.slots = std::min(traits.slots, int64_t{last} + 1);
  }
  return traits;
}

// Lowering's own numbers have four bytes here and any width there.
template <typename Item>
StatusOr<std::vector<size_t>> BindFields(const std::vector<Item>& ours,
                                         const std::vector<Item>& theirs, bool any_width) {
  std::vector<size_t> positions;
  for (const Item& field : ours) {
    const auto found = std::ranges::find(theirs, field.name, &Item::name);
    if (found == theirs.end()) return FailedPrecondition("the device has no {} there", field.name);
    if (found->is_string != field.is_string ||
        (!any_width && !field.is_string && found->bits != field.bits))
      return FailedPrecondition("{} has another type or width on the device", field.name);
    positions.push_back(found - theirs.begin());
  }
  if (ours.size() == theirs.size()) return positions;
  return FailedPrecondition("it has {} fields, but {} on the device", ours.size(), theirs.size());
}

class Binder {
 public:
  Binder(const Program& ours, const Program& theirs) : ours_(ours), theirs_(theirs) {}

  StatusOr<BoundTable> BindTable(const DeviceTable& table) const {
    if (table.role != TableRole::kProgram) return BindBuiltIn(ours_.tables[table.owner]);
    const bool entries = table.part == TablePart::kEntries;
    const std::optional<ProfileIndex> owner =
        entries ? ours_.tables[table.owner].profile : ProfileIndex{table.owner};
    const Profile* profile = owner ? &ours_[*owner] : nullptr;
    BoundTable bound{.form = BoundTable::Form::kEntries};
    if (profile != nullptr && LoweredTable(*profile, kMemberTableSuffix, theirs_) == nullptr)
      bound.profile = ProfileLike(*profile, theirs_);
    if (bound.profile && !entries) {
      if (profile->action_sets) return BoundTable();
      const bool members = table.part == TablePart::kMembers;
      bound.form = members ? BoundTable::Form::kMembers : BoundTable::Form::kGroups;
      if (members)
        IL_RETURN_IF_ERROR(BindActions(profile->actions, theirs_[*bound.profile].actions, bound));
      return bound;
    }

    const Named& name =
        bound.profile ? static_cast<const Named&>(ours_.tables[table.owner]) : table;
    const std::optional<TableIndex> found = TableLike(name, theirs_);
    if (!found) return FailedPrecondition("the device has no table {}", name.name);
    bound.table = *found;
    const Table& other = theirs_[bound.table];
    if (other.profile != bound.profile)
      return FailedPrecondition("its profile is another on the device");
    if (table.direct_meter && !other.direct_meter)
      return FailedPrecondition("it has no direct meter on the device");
    IL_ASSIGN_OR_RETURN(bound.fields, BindFields(table.key, other.key, !entries));
    for (size_t i = 0; i < table.key.size(); ++i) {
      if (table.key[i].kind != other.key[bound.fields[i]].kind)
        return FailedPrecondition("{} has another match kind on the device", table.key[i].name);
    }
    if (!bound.profile) {
      IL_RETURN_IF_ERROR(BindActions(ActionsOf(table, profile), Listed(other), bound));
    } else if (profile->action_sets) {
      IL_RETURN_IF_ERROR(BindActions(profile->actions, Listed(other), bound));
    }
    return bound;
  }

 private:
  static std::vector<ActionIndex> Listed(const Table& table) {
    std::vector<ActionIndex> actions;
    actions.reserve(table.actions.size());
    for (const TableAction& listed : table.actions) actions.push_back(listed.action);
    return actions;
  }

  // Those that the table's rows can have.
  std::vector<ActionIndex> ActionsOf(const DeviceTable& table, const Profile* profile) const {
    const LoweredActions& lowered = ours_.lowered;
    if (profile == nullptr) return Listed(ours_.tables[table.owner]);
    if (table.part == TablePart::kMembers) return profile->actions;
    if (table.part == TablePart::kGroups)
      return {profile->layout == Layout::kRanges ? lowered.set_group_range
                                                 : lowered.set_group_size};
    if (table.part == TablePart::kSlots || !profile->selector) return {lowered.set_member_id};
    return {lowered.set_member_id, profile->layout == Layout::kSizeInEntries
                                       ? lowered.set_group_id_and_size
                                       : lowered.set_group_id};
  }

  Status BindActions(const std::vector<ActionIndex>& ours, const std::vector<ActionIndex>& theirs,
                     BoundTable& bound) const {
    for (const ActionIndex index : ours) {
      const Action& action = ours_[index];
      const std::optional<ActionIndex> other = BestMatch(action, theirs_, theirs);
      // A pipeline without a P4Info does not say that this one is for defaults only.
      if (!other && action.name == "NoAction") continue;
      if (!other) return FailedPrecondition("it has no action {} on the device", action.name);
      auto params = BindFields(action.params, theirs_[*other].params, action.lowered);
      IL_RETURN_IF_ERROR(At("action " + action.name, params.status()));
      bound.actions[index] = {*other, *std::move(params)};
    }
    return OkStatus();
  }

  StatusOr<BoundTable> BindBuiltIn(const Table& table) const {
    const std::optional<TableIndex> other = TableLike(table, theirs_, table.role);
    if (!other) return BoundTable();
    BoundTable bound{.form = BoundTable::Form::kEntries, .table = *other};
    IL_ASSIGN_OR_RETURN(bound.fields, BindFields(table.key, theirs_[*other].key, false));
    IL_RETURN_IF_ERROR(BindActions(Listed(table), Listed(theirs_[*other]), bound));
    return bound;
  }

  const Program& ours_;
  const Program& theirs_;
};

std::map<uint32_t, uint32_t> BindMetadata(std::string_view header, const p4wire::Catalog& from,
                                          const p4wire::Catalog& to) {
  const auto ids_in = [&](const p4wire::Catalog& catalog) {
    std::map<std::string, uint32_t> ids;
    for (const auto& each : catalog.info().controller_packet_metadata()) {
      if (each.preamble().name() != header) continue;
      for (const auto& field : each.metadata()) ids[field.name()] = field.id();
    }
    return ids;
  };
  const std::map<std::string, uint32_t> wanted = ids_in(to);
  std::map<uint32_t, uint32_t> ids;
  for (const auto& [name, id] : ids_in(from)) {
    if (wanted.contains(name)) ids[id] = wanted.at(name);
  }
  return ids;
}

template <typename Array>
const Array* ArrayLike(const Array& ours, const std::vector<Array>& theirs) {
  const auto score = [&](const Array& other) { return NameScore(ours, other); };
  const auto best = std::ranges::max_element(theirs, {}, score);
  return best != theirs.end() && score(*best) > 0 ? &*best : nullptr;
}

}  // namespace

const Counter* CounterLike(const Counter& ours, const Program& theirs) {
  return ArrayLike(ours, theirs.counters);
}

const Register* RegisterLike(const Register& ours, const Program& theirs) {
  return ArrayLike(ours, theirs.registers);
}

bool HasLoweredTables(const Program& program) {
  return std::ranges::any_of(
      program.tables, [](const Table& table) { return table.name.ends_with(kMemberTableSuffix); });
}

StatusOr<DeviceTraits> TraitsOf(const Program& ours, const Program& theirs) {
  DeviceTraits traits;
  for (const Profile& profile : ours.profiles) {
    if (const Table* members = LoweredTable(profile, kMemberTableSuffix, theirs)) {
      traits.profiles.push_back(LoweredTraits(ours, profile, *members, theirs));
      continue;
    }
    const std::optional<ProfileIndex> other = ProfileLike(profile, theirs);
    if (!other || theirs[*other].selector != profile.selector) {
      return FailedPrecondition("the device has neither the {} {} nor a table {}{}",
                                profile.selector ? "selector" : "profile", profile.name,
                                profile.alias, kMemberTableSuffix);
    }
    traits.profiles.push_back({.profile = profile.name,
                               .layout = profile.selector ? Raw(Layout::kNative) : uint8_t{0},
                               .members = theirs[*other].size,
                               .watches_ports = true,
                               .action_sets = profile.selector && ours.device.action_sets_only,
                               .translates_ports = theirs[*other].port_type != nullptr});
  }
  return traits;
}

StatusOr<Binding> Bind(std::shared_ptr<const Program> ours,
                       std::shared_ptr<const p4wire::Catalog> catalog) {
  Binding binding{std::move(ours), std::move(catalog)};
  const Binder binder(*binding.ours, binding.theirs());
  for (const DeviceTable& table : binding.ours->device_tables) {
    StatusOr<BoundTable> bound = binder.BindTable(table);
    IL_RETURN_IF_ERROR(At(fmt::format("{} {}", NameOf(table.role), table.name), bound.status()));
    binding.tables.push_back(*std::move(bound));
  }
  if (const auto own = p4wire::Catalog::Of(binding.ours); own.ok()) {
    binding.packet_in_ids = BindMetadata("packet_in", *binding.catalog, **own);
    binding.packet_out_ids = BindMetadata("packet_out", **own, *binding.catalog);
  }
  return binding;
}

}  // namespace interlock::p4device
