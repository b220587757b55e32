#include "daemon/backend/p4runtime/rows.h"

#include <algorithm>

#include "api/codec/p4runtime/entities.h"
#include "api/codec/p4runtime/matches.h"
#include "daemon/backend/p4runtime/reads.h"
#include "model/device/action_set.h"
#include "model/program/builtins.h"
#include "model/program/packing.h"

namespace interlock::p4device {
namespace {

using Form = BoundTable::Form;

constexpr Version kFirstWithWatchPort{1, 2};
constexpr Version kFirstWithReplicaPort{1, 4};

uint32_t IdIn(BytesView bytes) { return ReadNumber(bytes.substr(0, kLoweredBytes)); }
Bytes IdBytes(uint32_t id) { return NumberBytes(id, kLoweredBytes); }

std::vector<size_t> Inverse(const std::vector<size_t>& positions) {
  std::vector<size_t> inverse(positions.size());
  for (size_t i = 0; i < positions.size(); ++i) inverse[positions[i]] = i;
  return inverse;
}

StatusOr<Bytes> Refit(const Field& field, BytesView value) {
  StatusOr<Bytes> fitted = FitValue(field, value);
  return fitted.ok() ? fitted : At(field.name, fitted.status());
}

// Only exact fields differ in width.
StatusOr<Bytes> ConvertKey(const TableShape& from, BytesView key,
                           const std::vector<size_t>& positions, const TableShape& to) {
  if (key.empty()) return Bytes();
  Match match = UnpackKey(from, key);
  Match converted{std::vector<FieldMatch>(positions.size()), match.priority};
  for (size_t i = 0; i < positions.size(); ++i) {
    FieldMatch& field = converted.fields[positions[i]] = std::move(match.fields[i]);
    if (from.key[i].kind != MatchKind::kExact) continue;
    IL_ASSIGN_OR_RETURN(field.value, Refit(to.key[positions[i]], field.value));
  }
  return PackKey(to, converted);
}

StatusOr<Bytes> ConvertParams(const Action& from, BytesView params,
                              const std::vector<size_t>& positions, const Action& to) {
  if (from.repeated != 0) return Bytes(params);  // Built in, and so the same on both sides.
  const std::vector<BytesView> values = UnpackParams(from, params);
  std::vector<Bytes> converted(values.size());
  for (size_t i = 0; i < values.size(); ++i) {
    IL_ASSIGN_OR_RETURN(converted[positions[i]], Refit(to.params[positions[i]], values[i]));
  }
  return PackParams(to, converted);
}

// One table, seen from both sides.
class Translator {
 public:
  Translator(const Binding& binding, DeviceTableIndex table)
      : catalog_(*binding.catalog),
        ours_(*binding.ours),
        theirs_(binding.theirs()),
        table_(ours_[table]),
        bound_(binding.tables[Raw(table)]),
        pads_prefixes_(binding.pads_prefixes) {}

  Status Send(Version version, const Write& write, v1::Update& update) const {
    if (bound_.form == Form::kAbsent)
      return Unimplemented("the device's P4Info does not show it, so it cannot be written");
    if (write.key.empty() && !(write.before && write.after))
      return Invalid("a default can only be modified");
    update.set_type(table_.role == TableRole::kMeter || (write.before && write.after)
                        ? v1::Update::MODIFY
                    : write.after ? v1::Update::INSERT
                                  : v1::Update::DELETE);
    v1::Entity& out = *update.mutable_entity();
    if (bound_.form == Form::kEntries) return SendEntry(version, write, out);
    if (bound_.form == Form::kGroups) {
      p4wire::WriteEntity(catalog_, TheirGroup(version, write), out, !write.after);
      return OkStatus();
    }
    Member member{*bound_.profile, MemberId{IdIn(write.key)}};
    if (write.after) {
      IL_ASSIGN_OR_RETURN(member.call, TheirCall(write.after->call));
    }
    p4wire::WriteEntity(catalog_, member, out, !write.after);
    return OkStatus();
  }

  StatusOr<v1::TableEntry> TheirKey(const Bytes& key) const {
    IL_ASSIGN_OR_RETURN(const Bytes theirs, ConvertKey(table_, key, bound_.fields, other()));
    v1::TableEntry entry;
    p4wire::WriteKey(other(), theirs, entry);
    IL_RETURN_IF_ERROR(PadMatches(entry));
    return entry;
  }

  StatusOr<Bytes> OurKey(v1::TableEntry entry) const {
    v1::Entity wire;
    wire.mutable_table_entry()->Swap(&entry);
    Standardise(catalog_, pads_prefixes_, wire);
    IL_ASSIGN_OR_RETURN(const Bytes theirs, p4wire::ReadKey(other(), wire.table_entry()));
    return ConvertKey(other(), theirs, Inverse(bound_.fields), table_);
  }

  SharedMap Given(bool hides) const {
    SharedMap rows;
    rows.Put("", EncodeRow({table_.initial_default}));
    if (!constant() && !hides) return rows;
    for (const InitialEntry& entry : ours_.tables[table_.owner].initial_entries)
      rows.Put(entry.key, EncodeRow({entry.call}));
    return rows;
  }

  std::optional<v1::Entity> Filter(bool the_default) const {
    if (bound_.form == Form::kAbsent) return std::nullopt;
    v1::Entity filter;
    if (bound_.form == Form::kEntries && table_.role == TableRole::kProgram) {
      const bool fixed = the_default ? other().const_default : constant() || table_.key.empty();
      if (fixed && (!table_.direct_meter || (table_.key.empty() && !the_default)))
        return std::nullopt;
      filter.mutable_table_entry()->set_table_id(other().id);
      filter.mutable_table_entry()->set_is_default_action(the_default);
      if (table_.direct_meter) filter.mutable_table_entry()->mutable_meter_config();
    } else if (the_default != (table_.role == TableRole::kValueSet)) {
      return std::nullopt;
    } else if (bound_.form == Form::kMembers) {
      filter.mutable_action_profile_member()->set_action_profile_id(theirs_[*bound_.profile].id);
    } else if (bound_.form == Form::kGroups) {
      filter.mutable_action_profile_group()->set_action_profile_id(theirs_[*bound_.profile].id);
    } else if (table_.role == TableRole::kValueSet) {
      filter.mutable_value_set_entry()->set_value_set_id(other().id);
    } else if (table_.role == TableRole::kMeter) {
      filter.mutable_meter_entry()->set_meter_id(other().id);
    } else if (table_.role == TableRole::kMulticastGroups) {
      filter.mutable_packet_replication_engine_entry()->mutable_multicast_group_entry();
    } else {
      filter.mutable_packet_replication_engine_entry()->mutable_clone_session_entry();
    }
    return filter;
  }

  Status Receive(v1::Entity& wire, SharedMap& rows) const {
    Standardise(catalog_, pads_prefixes_, wire);
    if (wire.has_meter_entry() && !wire.meter_entry().has_config()) return OkStatus();
    IL_ASSIGN_OR_RETURN(const Entity entity, p4wire::ReadEntity(catalog_, wire));
    const auto* entry = std::get_if<Entry>(&entity);
    const auto* member = std::get_if<Member>(&entity);
    const auto* group = std::get_if<Group>(&entity);
    if (bound_.form == Form::kEntries && entry != nullptr && entry->table == bound_.table)
      return ReceiveEntry(*entry, wire.table_entry().is_const(), rows);
    if (bound_.form == Form::kMembers && member != nullptr) {
      rows.Put(IdBytes(Raw(member->id)), EncodeRow({OurCall(member->call)}));
    } else if (bound_.form == Form::kGroups && group != nullptr) {
      rows.Put(IdBytes(Raw(group->id)), EncodeRow({PackGroupMembers(ours_, group->members)}));
    } else {
      return DeviceFailed("the device returned an entity that was not asked for");
    }
    return OkStatus();
  }

 private:
  const Table& other() const { return theirs_[bound_.table]; }
  bool constant() const {
    return bound_.form == Form::kEntries && table_.part == TablePart::kEntries &&
           other().const_entries;
  }

  StatusOr<Call> TheirCall(const Call& call) const {
    const auto found = bound_.actions.find(call.action);
    if (found == bound_.actions.end()) {
      return Unimplemented("the device takes no {} there; use another action",
                           call.action == kNoAction ? "NoAction" : ours_[call.action].name);
    }
    const BoundAction& action = found->second;
    IL_ASSIGN_OR_RETURN(Bytes params, ConvertParams(ours_[call.action], call.params, action.params,
                                                    theirs_[action.theirs]));
    return Call{action.theirs, std::move(params)};
  }

  Call OurCall(const Call& call) const {
    for (const auto& [index, action] : bound_.actions) {
      if (action.theirs != call.action) continue;
      auto params =
          ConvertParams(theirs_[call.action], call.params, Inverse(action.params), ours_[index]);
      if (params.ok()) return {index, *std::move(params)};
    }
    return {};
  }

  Group TheirGroup(Version version, const Write& write) const {
    Group group{*bound_.profile, GroupId{IdIn(write.key)}};
    if (write.after) group.members = UnpackGroupMembers(ours_, write.after->call);
    if (version < kFirstWithWatchPort) group.port_spellings.assign(group.members.size(), 1);
    return group;
  }

  // No target resets a default, which also works where its action is one that no write may name.
  StatusOr<Target> TheirTarget(const Call& call, bool may_reset) const {
    if (may_reset && table_.role == TableRole::kProgram && call == table_.initial_default &&
        (!bound_.actions.contains(call.action) || OurCall(other().initial_default) == call))
      return Target();
    if (bound_.profile && call.action == ours_.lowered.set_member_id)
      return Target(MemberId{IdIn(call.params)});
    if (bound_.profile && call.action == ours_.lowered.set_group_id)
      return Target(GroupId{IdIn(call.params)});
    if (call.action == ours_.lowered.set_action_set) {
      ActionList list{UnpackActionSet(ours_, call)};
      for (ListedAction& listed : list.actions) {
        IL_ASSIGN_OR_RETURN(listed.call, TheirCall(listed.call));
      }
      return Target(std::move(list));
    }
    IL_ASSIGN_OR_RETURN(Call theirs, TheirCall(call));
    return Target(std::move(theirs));
  }

  Status PadMatches(v1::TableEntry& entry) const {
    for (v1::FieldMatch& match : *entry.mutable_match()) {
      // PI judges a field's width by the bytes that it is sent, and would take this for a wildcard.
      if (match.range().high() == "\xff" && Significant(match.range().low()).empty())
        match.mutable_range()->mutable_high()->insert(0, 1, '\0');
      const int padding = pads_prefixes_ ? PrefixPadding(other(), match) : 0;
      if (padding == 0) continue;
      const KeyField& field =
          other().key[p4wire::PositionOf(std::span(other().key), match.field_id())];
      if (match.lpm().prefix_len() + padding > field.bits) {
        return Unimplemented(
            "bmv2 takes a prefix of at most {} bits in {}, whose width is no multiple of 8; "
            "shorten the prefix, or widen the field",
            std::max(field.bits - padding, 0), field.name);
      }
      match.mutable_lpm()->set_prefix_len(match.lpm().prefix_len() + padding);
    }
    return OkStatus();
  }

  Status SendEntry(Version version, const Write& write, v1::Entity& out) const {
    if (table_.role == TableRole::kCloneSessions && ReadNumber(write.key) == 0)
      return Unimplemented("P4Runtime cannot say clone session 0; use another id");
    Entry entry{bound_.table};
    IL_ASSIGN_OR_RETURN(entry.key, ConvertKey(table_, write.key, bound_.fields, other()));
    if (write.after) {
      const Call& call = write.after->call;
      IL_ASSIGN_OR_RETURN(entry.target,
                          TheirTarget(call, write.key.empty() && !write.after->meter));
      entry.meter = write.after->meter;
      entry.metadata.idle_timeout_ns = write.after->idle_timeout_ns;
      if (const auto* list = std::get_if<ActionList>(&entry.target);
          list != nullptr && version < kFirstWithWatchPort)
        entry.metadata.port_spellings.assign(list->actions.size(), 1);
      if (table_.role == TableRole::kMulticastGroups || table_.role == TableRole::kCloneSessions) {
        const Action& action = ours_[call.action];
        const std::vector<BytesView> values = UnpackParams(action, call.params);
        if (table_.role == TableRole::kCloneSessions &&
            ReadNumber(values[kCloneMulticastGroup]) != 0) {
          return Unimplemented(
              "P4Runtime cannot say a clone session that names a multicast group; list the "
              "replicas");
        }
        if (table_.role == TableRole::kCloneSessions &&
            ReadNumber(values[kClonePacketLength]) > INT32_MAX)
          return Unimplemented("P4Runtime cannot say so large a packet_length_bytes; use 0");
        if (version >= kFirstWithReplicaPort)
          entry.metadata.port_spellings.assign((values.size() - action.fixed()) / action.repeated,
                                               1);
      }
    }
    if (!(write.key.empty() ? other().const_default : constant())) {
      p4wire::WriteEntity(catalog_, entry, out, !write.after);
      return out.has_table_entry() ? PadMatches(*out.mutable_table_entry()) : OkStatus();
    }
    if (!write.before || !write.after || write.before->call != write.after->call) {
      return PermissionDenied("its {} const on the device",
                              write.key.empty() ? "default is" : "entries are");
    }
    v1::DirectMeterEntry& meter = *out.mutable_direct_meter_entry();
    p4wire::WriteKey(other(), entry.key, *meter.mutable_table_entry());
    IL_RETURN_IF_ERROR(PadMatches(*meter.mutable_table_entry()));
    if (!entry.meter) return OkStatus();
    v1::Entity whole;
    p4wire::WriteEntity(catalog_, entry, whole);
    *meter.mutable_config() = whole.table_entry().meter_config();
    return OkStatus();
  }

  Call OurTarget(const Target& target, bool the_default) const {
    if (const auto* id = std::get_if<MemberId>(&target))
      return {ours_.lowered.set_member_id, IdBytes(Raw(*id))};
    if (const auto* id = std::get_if<GroupId>(&target))
      return {ours_.lowered.set_group_id, IdBytes(Raw(*id))};
    if (const auto* list = std::get_if<ActionList>(&target);
        list != nullptr && !bound_.actions.empty()) {
      std::vector<ListedAction> actions = list->actions;
      for (ListedAction& listed : actions) {
        listed.call = OurCall(listed.call);
        if (listed.call.params.size() > UINT16_MAX) return {};
      }
      return PackActionSet(ours_, actions);
    }
    const auto* direct = std::get_if<Call>(&target);
    const Call call = direct != nullptr ? OurCall(*direct) : Call();
    // What a reset gives stands for our initial default, where we have no word for it.
    const bool reset =
        direct == nullptr ||
        (*direct == other().initial_default &&
         (call.action == kNoAction || !bound_.actions.contains(table_.initial_default.action)));
    return the_default && reset ? table_.initial_default : call;
  }

  Status ReceiveEntry(const Entry& entry, bool is_const, SharedMap& rows) const {
    IL_ASSIGN_OR_RETURN(const Bytes key,
                        ConvertKey(other(), entry.key, Inverse(bound_.fields), table_));
    Row row{.call = OurTarget(entry.target, key.empty()),
            .meter = entry.meter,
            .idle_timeout_ns = entry.metadata.idle_timeout_ns};
    if (key.empty() ? other().const_default : constant()) {
      const std::optional<BytesView> given = rows.Find(key);
      if (!given) return OkStatus();
      row.call = DecodeRow(*given).call;
    } else if (is_const && !key.empty() && !IsInitial(key)) {
      return OkStatus();
    }
    rows.Put(key, EncodeRow(row));
    return OkStatus();
  }

  bool IsInitial(const Bytes& key) const {
    if (table_.part != TablePart::kEntries) return false;
    const std::vector<InitialEntry>& entries = ours_.tables[table_.owner].initial_entries;
    return std::ranges::find(entries, key, &InitialEntry::key) != entries.end();
  }

  const p4wire::Catalog& catalog_;
  const Program& ours_;
  const Program& theirs_;
  const DeviceTable& table_;
  const BoundTable& bound_;
  const bool pads_prefixes_;
};

}  // namespace

Status WriteUpdate(const Binding& binding, Version version, const Write& write,
                   v1::Update& update) {
  return Translator(binding, write.table).Send(version, write, update);
}

v1::TableEntry KeyOf(const v1::TableEntry& entry) {
  v1::TableEntry key;
  key.set_table_id(entry.table_id());
  *key.mutable_match() = entry.match();
  key.set_priority(entry.priority());
  key.set_is_default_action(entry.is_default_action());
  return key;
}

StatusOr<v1::TableEntry> TheirKey(const Binding& binding, TableIndex table, const Bytes& key) {
  return Translator(binding, (*binding.ours)[table].device_table).TheirKey(key);
}

std::optional<std::pair<TableIndex, Bytes>> OurKey(const Binding& binding, v1::TableEntry entry) {
  const StatusOr<TableIndex> theirs = binding.catalog->FindTable(entry.table_id());
  const std::vector<Table>& tables = binding.ours->tables;
  for (size_t i = 0; theirs.ok() && i < tables.size(); ++i) {
    const BoundTable& bound = binding.tables[Raw(tables[i].device_table)];
    if (bound.form != Form::kEntries || bound.table != *theirs) continue;
    StatusOr<Bytes> key = Translator(binding, tables[i].device_table).OurKey(std::move(entry));
    if (!key.ok()) break;
    return std::pair(static_cast<TableIndex>(i), *std::move(key));
  }
  return std::nullopt;
}

SharedMap GivenRows(const Binding& binding, DeviceTableIndex table, bool hides) {
  return Translator(binding, table).Given(hides);
}

StatusOr<v1::Entity> FilterFor(const Binding& binding, Version version, const Write& write) {
  v1::Update update;
  IL_RETURN_IF_ERROR(WriteUpdate(binding, version, write, update));
  v1::Entity filter = update.entity();
  if (filter.has_action_profile_group()) {
    filter.mutable_action_profile_group()->clear_members();
  } else if (filter.has_meter_entry()) {
    filter.mutable_meter_entry()->clear_config();
  } else {
    const v1::Entity& sent = update.entity();
    *filter.mutable_table_entry() = KeyOf(
        sent.has_table_entry() ? sent.table_entry() : sent.direct_meter_entry().table_entry());
    filter.mutable_table_entry()->mutable_meter_config();
  }
  return filter;
}

std::optional<v1::Entity> FilterFor(const Binding& binding, DeviceTableIndex table,
                                    bool the_default) {
  return Translator(binding, table).Filter(the_default);
}

std::optional<v1::Entity> FilterForKey(const Binding& binding, DeviceTableIndex table,
                                       const Bytes& key) {
  const Translator translator(binding, table);
  std::optional<v1::Entity> filter = translator.Filter(false);
  if (!filter) return std::nullopt;
  if (filter->has_action_profile_member()) {
    filter->mutable_action_profile_member()->set_member_id(IdIn(key));
  } else if (filter->has_action_profile_group()) {
    filter->mutable_action_profile_group()->set_group_id(IdIn(key));
  } else {
    const StatusOr<v1::TableEntry> entry = translator.TheirKey(key);
    if (!entry.ok() || entry->match().empty()) return std::nullopt;
    filter->mutable_table_entry()->MergeFrom(*entry);
  }
  return filter;
}

Status TakeRow(const Binding& binding, DeviceTableIndex table, v1::Entity& entity,
               SharedMap& rows) {
  return Translator(binding, table).Receive(entity, rows);
}

}  // namespace interlock::p4device
