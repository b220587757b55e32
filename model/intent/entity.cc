#include "model/intent/entity.h"

#include "model/base/status.h"
#include "model/program/names.h"
#include "model/program/packing.h"
#include "model/program/spelling.h"

namespace interlock {
namespace {

constexpr char ByteOf(uint32_t number, int byte) { return static_cast<char>(number >> 8 * byte); }

EntityId NumberedId(RecordKind kind, uint16_t owner, uint32_t number) {
  return {static_cast<char>(kind), ByteOf(owner, 1),  ByteOf(owner, 0), ByteOf(number, 3),
          ByteOf(number, 2),       ByteOf(number, 1), ByteOf(number, 0)};
}

std::string DescribeEntity(const Program& program, const Entry& entry) {
  const Table& table = program[entry.table];
  switch (table.role) {
    case TableRole::kProgram:
      if (entry.key.empty()) return "the default of " + table.name;
      return fmt::format("entry ({}) of {}", SpellKey(table, entry.key), table.name);
    case TableRole::kMeter:
      return fmt::format("cell {} of meter {}", ReadNumber(entry.key), table.name);
    case TableRole::kValueSet:
      return "value set " + table.name;
    default:
      return fmt::format("{} {}", NameOf(table.role), ReadNumber(entry.key));
  }
}

std::string DescribeEntity(const Program& program, const Member& member) {
  if (member.automatic) {
    return (member.id == kFallbackMember ? "the empty_group action of " : "a listed action of ") +
           program[member.profile].name;
  }
  return fmt::format("member {} of {}", Raw(member.id), program[member.profile].name);
}

std::string DescribeEntity(const Program& program, const Group& group) {
  if (group.automatic) return "an action list of " + program[group.profile].name;
  return fmt::format("group {} of {}", Raw(group.id), program[group.profile].name);
}

std::string DescribeEntity(const Program&, const Note& note) {
  return fmt::format("{} \"{:.100}\"", note.is_check ? "check" : "note", note.name);
}

}  // namespace

size_t DataBytes(const Entity& entity) {
  if (const auto* member = std::get_if<Member>(&entity)) return member->call.params.size();
  const auto* entry = std::get_if<Entry>(&entity);
  if (entry == nullptr) return 0;
  size_t bytes = entry->key.size();
  if (const auto* call = std::get_if<Call>(&entry->target)) bytes += call->params.size();
  if (const auto* list = std::get_if<ActionList>(&entry->target)) {
    for (const ListedAction& listed : list->actions) bytes += listed.call.params.size();
  }
  return bytes;
}

Bytes IdPrefix(RecordKind kind, uint16_t owner) {
  return {static_cast<char>(kind), ByteOf(owner, 1), ByteOf(owner, 0)};
}

EntityId IdOf(TableIndex table, BytesView key, RecordKind kind) {
  EntityId id = IdPrefix(kind, Raw(table));
  id += key;
  return id;
}

EntityId IdOf(ProfileIndex profile, MemberId id, bool automatic) {
  return NumberedId(automatic ? RecordKind::kAutomaticMember : RecordKind::kMember, Raw(profile),
                    Raw(id));
}

EntityId IdOf(ProfileIndex profile, GroupId id, bool automatic) {
  return NumberedId(automatic ? RecordKind::kAutomaticGroup : RecordKind::kGroup, Raw(profile),
                    Raw(id));
}

EntityId IdOf(const Entity& entity) {
  return std::visit(
      Overloaded{[](const Entry& entry) {
                   return IdOf(entry.table, entry.key,
                               entry.reservation ? RecordKind::kReservation : RecordKind::kEntry);
                 },
                 [](const Note& note) {
                   return IdPrefix(note.is_check ? RecordKind::kCheck : RecordKind::kNote, 0) +
                          note.name;
                 },
                 [](const auto& other) { return IdOf(other.profile, other.id, other.automatic); }},
      entity);
}

std::string Describe(const Program& program, BytesView id) {
  if (!IsEntity(id)) return "the placing of a row";
  return (KindOf(id) == RecordKind::kReservation ? "the reserved " : "") +
         std::visit([&](const auto& entity) { return DescribeEntity(program, entity); },
                    Decode(id, {}));
}

Bytes ValueFor(const Field& field, uint64_t number) {
  return field.is_string ? std::to_string(number) : NumberBytes(number, field.bytes());
}

void SetKeyField(const Program& program, Entry& entry, size_t position, uint64_t number) {
  const Table& table = program[entry.table];
  Match match = UnpackKey(table, entry.key);
  match.fields[position] = MatchOnly(table.key[position], ValueFor(table.key[position], number));
  entry.key = *PackKey(table, match);
}

}  // namespace interlock
