#include "model/intent/entity.h"

#include "model/base/status.h"
#include "model/intent/meter_record.h"
#include "model/program/names.h"
#include "model/program/spelling.h"
#include "model/schema/journal/journal.pb.h"

namespace interlock {
namespace {

constexpr size_t kOwnerBytes = 2;
constexpr size_t kIdBytes = 4;

EntityId NumberedId(Kind kind, uint16_t owner, uint32_t number) {
  EntityId id = IdPrefix(kind, owner);
  AppendNumber(id, number, kIdBytes);
  return id;
}

// Records come from our own encoder, through RocksDB's checksums.
template <typename Message>
Message ParseRecord(BytesView record) {
  Message message;
  CHECK(message.ParseFromArray(record.data(), static_cast<int>(record.size())));
  return message;
}

template <typename Message>
void WriteCall(const Call& call, Message& message) {
  message.set_action(Raw(call.action));
  if (!call.params.empty()) message.set_params(call.params);
}

template <typename Message>
Call ReadCall(const Message& message) {
  return {static_cast<ActionIndex>(message.action()), message.params()};
}

Bytes Encode(const Entry& entry) {
  journal::Entry message;
  std::visit(Overloaded{[](std::monostate) {}, [&](const Call& call) { WriteCall(call, message); },
                        [&](MemberId id) { message.set_member(Raw(id)); },
                        [&](GroupId id) { message.set_group(Raw(id)); }},
             entry.target);
  message.set_arrival(entry.arrival);
  WriteMeter(entry.meter, message);
  return message.SerializeAsString();
}

Entry DecodeEntry(TableIndex table, BytesView key, BytesView record) {
  const auto message = ParseRecord<journal::Entry>(record);
  Entry entry{
      .table = table, .key = Bytes(key), .arrival = message.arrival(), .meter = ReadMeter(message)};
  if (message.has_action()) entry.target = ReadCall(message);
  if (message.has_member()) entry.target = MemberId{message.member()};
  if (message.has_group()) entry.target = GroupId{message.group()};
  return entry;
}

Bytes Encode(const Member& member) {
  journal::Member message;
  WriteCall(member.call, message);
  return message.SerializeAsString();
}

Bytes Encode(const Group& group) {
  journal::Group message;
  for (const GroupMember& member : group.members) {
    message.add_members(Raw(member.id));
    message.add_weights(member.weight);
  }
  message.set_max_size(group.max_size);
  for (const MemberId member : group.slots) message.add_slots(Raw(member));
  return message.SerializeAsString();
}

Group DecodeGroup(ProfileIndex profile, GroupId id, BytesView record) {
  const auto message = ParseRecord<journal::Group>(record);
  CHECK(message.members_size() == message.weights_size());
  Group group{.profile = profile, .id = id, .max_size = message.max_size()};
  for (int i = 0; i < message.members_size(); ++i) {
    group.members.push_back({MemberId{message.members(i)}, message.weights(i)});
  }
  for (const uint32_t member : message.slots()) group.slots.push_back(MemberId{member});
  return group;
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
  return fmt::format("member {} of {}", Raw(member.id), program[member.profile].name);
}

std::string DescribeEntity(const Program& program, const Group& group) {
  return fmt::format("group {} of {}", Raw(group.id), program[group.profile].name);
}

}  // namespace

Bytes IdPrefix(Kind kind, uint16_t owner) {
  Bytes prefix(1, static_cast<char>(kind));
  AppendNumber(prefix, owner, kOwnerBytes);
  return prefix;
}

EntityId IdOf(TableIndex table, BytesView key) {
  return IdPrefix(Kind::kEntry, Raw(table)).append(key);
}

EntityId IdOf(ProfileIndex profile, MemberId id) {
  return NumberedId(Kind::kMember, Raw(profile), Raw(id));
}

EntityId IdOf(ProfileIndex profile, GroupId id) {
  return NumberedId(Kind::kGroup, Raw(profile), Raw(id));
}

EntityId IdOf(const Entity& entity) {
  return std::visit(Overloaded{[](const Entry& entry) { return IdOf(entry.table, entry.key); },
                               [](const auto& other) { return IdOf(other.profile, other.id); }},
                    entity);
}

Bytes EncodeRecord(const Entity& entity) {
  return std::visit([](const auto& specific) { return Encode(specific); }, entity);
}

Entity Decode(BytesView id, BytesView record) {
  const Kind kind = KindOf(Take(id, 1));
  const auto owner = static_cast<uint16_t>(ReadNumber(Take(id, kOwnerBytes)));
  if (kind == Kind::kEntry) return DecodeEntry(TableIndex{owner}, id, record);
  const auto number = static_cast<uint32_t>(ReadNumber(id));
  if (kind == Kind::kMember) {
    return Member{ProfileIndex{owner}, MemberId{number},
                  ReadCall(ParseRecord<journal::Member>(record))};
  }
  CHECK(kind == Kind::kGroup);
  return DecodeGroup(ProfileIndex{owner}, GroupId{number}, record);
}

std::string Describe(const Program& program, BytesView id) {
  return std::visit([&](const auto& entity) { return DescribeEntity(program, entity); },
                    Decode(id, {}));
}

}  // namespace interlock
