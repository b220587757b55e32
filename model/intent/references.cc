#include "model/intent/references.h"

#include <algorithm>
#include <bit>

#include "model/base/status.h"
#include "model/intent/failover.h"
#include "model/intent/slots.h"
#include "model/program/names.h"
#include "model/program/spelling.h"
#include "model/program/translation.h"

namespace interlock {
namespace {

// A link's referent is this byte, which no RecordKind has, the table in two bytes, the position of
// the fields in Table::referenced in two, and each value after its length in two. Numbers lose
// their leading zeros, so the two ends of a link may differ in width.
constexpr char kLinkMark = '\x80';
constexpr char kPortMark = '\x81';
constexpr char kDeviceIdMark = '\x82';
constexpr char kListMark = '\x83';
constexpr char kIndexMark = '\x84';
constexpr char kReservationMark = '\x85';
constexpr char kExpiryMark = '\x86';
constexpr size_t kCountBytes = 2;

// The values that one source gives to one reference.
struct Reference {
  TableIndex table{};
  FieldSet fields = 0;
  std::vector<BytesView> values;
};

void AddValue(const Program& program, const Link& link, BytesView value,
              std::vector<Reference>& references) {
  const FieldSet field = FieldSet{1} << link.part.to;
  auto open = std::ranges::find_if(references, [&](const Reference& reference) {
    return reference.table == link.to_table && (reference.fields & field) == 0;
  });
  if (open == references.end()) {
    const size_t width = program[link.to_table].key.size();
    open = references.insert(open, {link.to_table, 0, std::vector<BytesView>(width)});
  }
  open->fields |= field;
  open->values[link.part.to] = value;
}

// `match` has no fields for a member or a default, and `call` is null for an indirect entry.
void AddLinkReferences(const Program& program, const std::vector<size_t>& links, const Match& match,
                       const Call* call, std::vector<Referent>& out) {
  if (links.empty()) return;
  const Action* action = call != nullptr ? &program[call->action] : nullptr;
  const std::vector<BytesView> arguments =
      action != nullptr ? UnpackParams(*action, call->params) : std::vector<BytesView>();
  const auto add = [&](size_t list_offset) {
    std::vector<Reference> references;
    for (const size_t i : links) {
      const Link& link = program.links[i];
      const size_t from = link.part.from;
      if (!link.part.from_param) {
        if (match.fields.empty() || match.fields[from].any) continue;
        AddValue(program, link, match.fields[from].value, references);
      } else if (action != nullptr && link.action == call->action) {
        AddValue(program, link, arguments[from < action->fixed() ? from : from + list_offset],
                 references);
      }
    }
    for (const Reference& reference : references) {
      out.push_back(LinkReferent(program, reference.table, reference.fields, reference.values));
    }
  };
  if (action == nullptr || action->repeated == 0) return add(0);
  for (size_t offset = 0; action->fixed() + offset < arguments.size(); offset += action->repeated)
    add(offset);
}

void AddReferences(const Program& program, const Entry& entry, std::vector<Referent>& out) {
  const Table& table = program[entry.table];
  if (const auto* member = std::get_if<MemberId>(&entry.target)) {
    out.push_back(IdOf(*table.profile, *member));
  } else if (const auto* group = std::get_if<GroupId>(&entry.target)) {
    out.push_back(IdOf(*table.profile, *group));
  } else if (const auto* list = std::get_if<ActionList>(&entry.target)) {
    out.push_back(IdOf(*table.profile, list->group, true));
  }
  if (table.links.empty() && table.index_fields.empty()) return;
  const Match match = entry.key.empty() ? Match() : UnpackKey(table, entry.key);
  for (const IndexField& field : table.index_fields) {
    if (const auto name = IndexNameIn(match, field)) out.push_back(IndexReferent(*name));
  }
  if (entry.backups.empty())
    return AddLinkReferences(program, table.links, match, std::get_if<Call>(&entry.target), out);
  const Call all = WithAllBackups(program, entry);
  AddLinkReferences(program, table.links, match, &all, out);
}

void AddReferences(const Program& program, const Member& member, std::vector<Referent>& out) {
  if (member.call.action == kNoAction) return;
  AddLinkReferences(program, program[member.profile].links, {}, &member.call, out);
}

void AddReferences(const Program& program, const Group& group, std::vector<Referent>& out) {
  for (const GroupMember& member : group.members)
    out.push_back(IdOf(group.profile, member.id, group.automatic));
  if (group.members.empty()
          ? !group.slots.empty()
          : CanLoseAllMembers(group) && program[group.profile].layout != Layout::kNative)
    out.push_back(IdOf(group.profile, kFallbackMember, true));
}

// They are sorted, since each starts with its position.
std::vector<Referent> LinkReferentsOf(const Program& program, const Entry& entry) {
  const Table& table = program[entry.table];
  if (table.referenced.empty()) return {};
  const Match match = UnpackKey(table, entry.key);
  std::vector<BytesView> values;
  values.reserve(match.fields.size());
  for (const FieldMatch& field : match.fields) values.emplace_back(field.value);
  std::vector<Referent> referents;
  referents.reserve(table.referenced.size());
  for (const FieldSet fields : table.referenced) {
    referents.push_back(LinkReferent(program, entry.table, fields, values));
  }
  return referents;
}

}  // namespace

bool NamesEntity(BytesView referent) { return (referent[0] & kLinkMark) == 0; }

Referent PortReferent(uint32_t port) { return kPortMark + NumberBytes(port, sizeof port); }

bool IsPortReferent(BytesView referent) { return referent[0] == kPortMark; }

Referent DeviceIdReferent(ProfileIndex profile, MemberId id) {
  return kDeviceIdMark + IdOf(profile, id);
}

Referent DeviceIdReferent(ProfileIndex profile, GroupId id) {
  return kDeviceIdMark + IdOf(profile, id);
}

Referent ListReferent(ProfileIndex profile, BytesView list) {
  return (kListMark + NumberBytes(Raw(profile), kCountBytes) + NumberBytes(list.size(), 4))
      .append(list);
}

Referent ReservationReferent(ReservationId id) {
  return kReservationMark + NumberBytes(Raw(id), sizeof id);
}

Referent ExpiryReferent(int64_t unix_time_us) {
  return kExpiryMark + NumberBytes(unix_time_us, sizeof unix_time_us);
}

Referent IndexReferent(const IndexName& name) {
  Referent referent(1, kIndexMark);
  AppendNumber(referent, Raw(name.source), kCountBytes);
  AppendNumber(referent, name.number, sizeof name.number);
  return referent;
}

std::optional<IndexName> IndexNameIn(BytesView referent) {
  if (Take(referent, 1)[0] != kIndexMark) return std::nullopt;
  const auto source = static_cast<TableIndex>(ReadNumber(Take(referent, kCountBytes)));
  return IndexName{source, ReadNumber(referent)};
}

std::optional<IndexName> IndexNameIn(const Match& match, const IndexField& field) {
  if (match.fields.empty() || match.fields[field.field].any) return std::nullopt;
  const BytesView value = Significant(match.fields[field.field].value);
  return IndexName{field.source, value.size() > sizeof(uint64_t) ? UINT64_MAX : ReadNumber(value)};
}

bool IsPlainEntry(const Program& program, BytesView id, BytesView record) {
  if (KindOf(id) != RecordKind::kEntry || id.size() == kIdPrefixBytes) return false;
  const Table& table = program.tables[OwnerOf(id)];
  if (!table.links.empty() || !table.referenced.empty() || table.indexed()) return false;
  if (!table.profile) return table.role == TableRole::kProgram || !HasBackups(record);
  // Entries that hold a group's size or its actions must be quick to find.
  const Profile& profile = program[*table.profile];
  return PeekAtMemberOrGroup(record).index() != 0 && profile.layout != Layout::kSizeInEntries &&
         !profile.action_sets;
}

Referent PlainReferenceOf(const Program& program, BytesView id, BytesView record) {
  const std::optional<ProfileIndex> profile = program.tables[OwnerOf(id)].profile;
  const Target target = PeekAtMemberOrGroup(record);
  if (const auto* member = std::get_if<MemberId>(&target)) return IdOf(*profile, *member);
  if (const auto* group = std::get_if<GroupId>(&target)) return IdOf(*profile, *group);
  return {};
}

std::vector<Referent> ReferencesOf(const Program& program, const Entity& entity) {
  std::vector<Referent> referents;
  std::visit(Overloaded{[](const Note&) {},
                        [&](const auto& other) { AddReferences(program, other, referents); }},
             entity);
  for (const uint32_t port : FollowedPorts(program, entity))
    referents.push_back(PortReferent(port));
  std::ranges::sort(referents);
  referents.erase(std::unique(referents.begin(), referents.end()), referents.end());
  return referents;
}

std::vector<Referent> ProvidedBy(const Program& program, const Entity& entity) {
  if (const auto* member = std::get_if<Member>(&entity))
    return {DeviceIdReferent(member->profile, member->device_id)};
  if (const auto* group = std::get_if<Group>(&entity)) {
    std::vector<Referent> referents = {DeviceIdReferent(group->profile, group->device_id)};
    if (group->automatic) referents.push_back(ListReferent(group->profile, group->list));
    return referents;
  }
  const auto* entry = std::get_if<Entry>(&entity);
  if (entry == nullptr || entry->key.empty()) return {};
  // A reservation has no row for a link to lead to.
  const std::optional<Reservation>& reservation = entry->reservation;
  std::vector<Referent> referents;
  if (!reservation) referents = LinkReferentsOf(program, *entry);
  if (entry->handle) referents.push_back(IndexReferent({entry->table, Raw(*entry->handle)}));
  if (reservation) referents.push_back(ReservationReferent(reservation->id));
  if (reservation && reservation->expires_us != 0)
    referents.push_back(ExpiryReferent(reservation->expires_us));
  return referents;
}

Referent LinkReferent(const Program& program, TableIndex table, FieldSet fields,
                      const std::vector<BytesView>& values) {
  const std::vector<FieldSet>& sets = program[table].referenced;
  const auto set = std::ranges::find(sets, fields);
  IL_CHECK(set != sets.end());
  Referent referent(1, kLinkMark);
  AppendNumber(referent, Raw(table), kCountBytes);
  AppendNumber(referent, set - sets.begin(), kCountBytes);
  for (size_t i = 0; fields != 0; ++i, fields >>= 1) {
    if ((fields & 1) == 0) continue;
    const BytesView value = program[table].key[i].is_string ? values[i] : Significant(values[i]);
    AppendNumber(referent, value.size(), kCountBytes);
    referent += value;
  }
  return referent;
}

bool ExistsWithoutEntry(const Program& program, BytesView referent) {
  if (Take(referent, 1)[0] != kLinkMark) return false;
  const Table& table = program.tables[ReadNumber(Take(referent, kCountBytes))];
  const FieldSet fields = table.referenced[ReadNumber(Take(referent, kCountBytes))];
  const KeyField& field = table.key[std::countr_zero(fields)];
  if (referent != Bytes(kCountBytes, '\0') || !field.is_string) return false;
  // SAI's P4Infos from before the annotation only name the type.
  return field.type && (field.type->numbers.contains("") || field.type->field.name == "vrf_id_t");
}

std::string DescribeReferent(const Program& program, BytesView referent) {
  if (NamesEntity(referent)) return Describe(program, referent);
  if (const auto name = IndexNameIn(referent)) {
    const Table& source = program[name->source];
    return fmt::format("an entry or reservation of {} with {} {}", source.name,
                       source.has(IndexPolicy::kFollow) ? "handle" : "hit index", name->number);
  }
  referent.remove_prefix(1);
  const Table& table = program.tables[ReadNumber(Take(referent, kCountBytes))];
  FieldSet fields = table.referenced[ReadNumber(Take(referent, kCountBytes))];
  std::string values;
  for (size_t i = 0; fields != 0; ++i, fields >>= 1) {
    if ((fields & 1) == 0) continue;
    const KeyField& field = table.key[i];
    const BytesView value = Take(referent, ReadNumber(Take(referent, kCountBytes)));
    values += fmt::format("{}{}={}", values.empty() ? "" : ", ", field.name,
                          SpellForPeople(field, FitValue(field, value).value_or(Bytes(value))));
  }
  if (table.role != TableRole::kProgram)
    return fmt::format("a {} with {}", NameOf(table.role), values);
  return fmt::format("an entry of {} with {}", table.name, values);
}

}  // namespace interlock
