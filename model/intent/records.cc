// Entities as the journal's messages.

#include <protozero/pbf_reader.hpp>
#include <protozero/pbf_writer.hpp>

#include "model/base/status.h"
#include "model/intent/entity.h"
#include "model/intent/record_parts.h"
#include "model/schema/journal/journal.pb.h"

namespace interlock {
namespace {

template <typename Message>
void WriteCall(const Call& call, Message& message) {
  message.set_action(Raw(call.action));
  if (!call.params.empty()) message.set_params(call.params);
}

template <typename Message>
Call ReadCall(const Message& message) {
  return {static_cast<ActionIndex>(message.action()), message.params()};
}

// 0 for none.
uint64_t WatchNumber(const Share& share) {
  return share.watch_port ? uint64_t{*share.watch_port} + 1 : 0;
}

Share MakeShare(uint32_t weight, uint64_t watch, const Bytes& name) {
  return {weight, watch == 0 ? std::nullopt : std::optional<uint32_t>(watch - 1), name};
}

void WriteList(const ActionList& list, journal::ActionList& message) {
  message.set_group(Raw(list.group));
  for (const ListedAction& listed : list.actions) {
    journal::ActionList::Item& item = *message.add_items();
    WriteCall(listed.call, item);
    item.set_weight(listed.share.weight);
    item.set_watch(WatchNumber(listed.share));
    item.set_watch_name(listed.share.watch_name);
  }
}

ActionList ReadList(const journal::ActionList& message) {
  ActionList list{.group = GroupId{message.group()}};
  for (const journal::ActionList::Item& item : message.items()) {
    list.actions.push_back(
        {ReadCall(item), MakeShare(item.weight(), item.watch(), item.watch_name())});
  }
  return list;
}

constexpr uint32_t NumberField(uint32_t field) {
  return protozero::tag_and_type(field, protozero::pbf_wire_type::varint);
}
constexpr uint32_t BytesField(uint32_t field) {
  return protozero::tag_and_type(field, protozero::pbf_wire_type::length_delimited);
}

// A reader that stands at the value of this field.
std::optional<protozero::pbf_reader> FindField(BytesView record, uint32_t field) try {
  for (protozero::pbf_reader reader(record); reader.next(); reader.skip()) {
    if (reader.tag_and_type() == field) return reader;
  }
  return std::nullopt;
} catch (const protozero::exception&) {
  return std::nullopt;
}

// Whether it has no more than an action, member or group, and an insert order.
bool IsSimple(const Entry& entry) {
  return !std::holds_alternative<ActionList>(entry.target) && !entry.meter && !entry.handle &&
         entry.all_indexes == 0 && !entry.reservation && entry.stamps.empty() && !entry.learned &&
         entry.metadata == Metadata() && entry.backups.empty();
}

// The same bytes as the message would give. For the commonest records, building or parsing a
// message would cost more than all else that is done with them.
Bytes EncodeSimple(const Entry& entry) {
  Bytes record;
  protozero::pbf_writer out(record);
  if (const auto* call = std::get_if<Call>(&entry.target)) {
    out.add_uint32(journal::Entry::kActionFieldNumber, Raw(call->action));
    if (!call->params.empty()) out.add_bytes(journal::Entry::kParamsFieldNumber, call->params);
  } else if (const auto* member = std::get_if<MemberId>(&entry.target)) {
    out.add_uint32(journal::Entry::kMemberFieldNumber, Raw(*member));
  } else if (const auto* group = std::get_if<GroupId>(&entry.target)) {
    out.add_uint32(journal::Entry::kGroupFieldNumber, Raw(*group));
  }
  if (entry.insert_order != 0)
    out.add_uint64(journal::Entry::kInsertOrderFieldNumber, entry.insert_order);
  return record;
}

// Returns false if the record has more.
bool DecodeSimple(BytesView record, Entry& entry) try {
  BytesView params;
  for (protozero::pbf_reader in(record); in.next();) {
    switch (in.tag_and_type()) {
      case NumberField(journal::Entry::kActionFieldNumber):
        entry.target = Call{static_cast<ActionIndex>(in.get_uint32())};
        break;
      case BytesField(journal::Entry::kParamsFieldNumber):
        params = in.get_view();
        break;
      case NumberField(journal::Entry::kMemberFieldNumber):
        entry.target = MemberId{in.get_uint32()};
        break;
      case NumberField(journal::Entry::kGroupFieldNumber):
        entry.target = GroupId{in.get_uint32()};
        break;
      case NumberField(journal::Entry::kInsertOrderFieldNumber):
        entry.insert_order = in.get_uint64();
        break;
      default:
        return false;
    }
  }
  if (auto* call = std::get_if<Call>(&entry.target)) call->params = params;
  return true;
} catch (const protozero::exception&) {
  return false;
}

Bytes Encode(const Member& member) {
  journal::Member message;
  WriteCall(member.call, message);
  if (member.device_id != member.id) message.set_device_id(Raw(member.device_id));
  return message.SerializeAsString();
}

Member DecodeMember(ProfileIndex profile, MemberId id, bool automatic, BytesView record) {
  const auto message = ParseRecord<journal::Member>(record);
  return {profile, id, ReadCall(message), automatic,
          message.has_device_id() ? MemberId{message.device_id()} : id};
}

Bytes Encode(const Group& group) {
  journal::Group message;
  for (const GroupMember& member : group.members) {
    message.add_members(Raw(member.id));
    message.add_weights(member.share.weight);
    message.add_watches(WatchNumber(member.share));
    if (member.share.watch_name.empty()) continue;
    while (message.watch_names_size() + 1 < message.members_size()) message.add_watch_names();
    message.add_watch_names(member.share.watch_name);
  }
  message.set_max_size(group.max_size);
  message.set_list(group.list);
  if (group.device_id != group.id) message.set_device_id(Raw(group.device_id));
  for (const MemberId member : group.slots) message.add_slots(Raw(member));
  message.set_first_slot(group.first_slot);
  message.set_port_spellings(group.port_spellings);
  return message.SerializeAsString();
}

Group DecodeGroup(ProfileIndex profile, GroupId id, bool automatic, BytesView record) {
  const auto message = ParseRecord<journal::Group>(record);
  IL_CHECK(message.members_size() == message.weights_size() &&
           message.members_size() == message.watches_size());
  Group group{.profile = profile,
              .id = id,
              .max_size = message.max_size(),
              .automatic = automatic,
              .list = message.list(),
              .device_id = message.has_device_id() ? GroupId{message.device_id()} : id,
              .first_slot = message.first_slot(),
              .port_spellings = message.port_spellings()};
  group.members.reserve(message.members_size());
  for (int i = 0; i < message.members_size(); ++i) {
    const Bytes name = i < message.watch_names_size() ? message.watch_names(i) : Bytes();
    group.members.push_back(
        {MemberId{message.members(i)}, MakeShare(message.weights(i), message.watches(i), name)});
  }
  group.slots.reserve(message.slots_size());
  for (const uint32_t member : message.slots()) group.slots.push_back(MemberId{member});
  return group;
}

}  // namespace

Bytes EncodeRecord(const Entry& entry) {
  if (IsSimple(entry)) return EncodeSimple(entry);
  journal::Entry message;
  std::visit(Overloaded{[](std::monostate) {}, [&](const Call& call) { WriteCall(call, message); },
                        [&](MemberId id) { message.set_member(Raw(id)); },
                        [&](GroupId id) { message.set_group(Raw(id)); },
                        [&](const ActionList& list) { WriteList(list, *message.mutable_list()); }},
             entry.target);
  message.set_insert_order(entry.insert_order);
  WriteMeter(entry.meter, message);
  if (entry.handle) message.set_handle(Raw(*entry.handle));
  message.set_all_indexes(entry.all_indexes);
  for (const Stamp stamp : entry.stamps) message.add_stamps(stamp);
  message.set_learned(entry.learned);
  if (entry.metadata != Metadata()) {
    message.set_metadata(entry.metadata.opaque);
    message.set_controller_metadata(entry.metadata.controller_metadata);
    message.set_idle_timeout_ns(entry.metadata.idle_timeout_ns);
    message.set_port_spellings(entry.metadata.port_spellings);
    message.set_class_of_service(entry.metadata.class_of_service);
    message.set_names_selection_mode(entry.metadata.names_selection_mode);
    message.set_names_size_semantics(entry.metadata.names_size_semantics);
  }
  for (const BackupReplica& backup : entry.backups) {
    journal::BackupReplica& stored = *message.add_backups();
    stored.set_replica(backup.replica);
    stored.set_port(backup.port);
    stored.set_instance(backup.instance);
  }
  if (entry.reservation) {
    message.set_reservation(Raw(entry.reservation->id));
    message.set_expires_us(entry.reservation->expires_us);
  }
  return message.SerializeAsString();
}

Bytes EncodeRecord(const Entity& entity) {
  return std::visit(Overloaded{[](const Entry& entry) { return EncodeRecord(entry); },
                               [](const Note& note) { return note.text; },
                               [](const auto& other) { return Encode(other); }},
                    entity);
}

// A record has its fields in rising order, so these would come first.
Target PeekAtMemberOrGroup(BytesView record) {
  protozero::pbf_reader in(record);
  if (!in.next()) return {};
  if (in.tag() == journal::Entry::kMemberFieldNumber) return MemberId{in.get_uint32()};
  if (in.tag() == journal::Entry::kGroupFieldNumber) return GroupId{in.get_uint32()};
  return {};
}

bool HasBackups(BytesView record) {
  return FindField(record, BytesField(journal::Entry::kBackupsFieldNumber)).has_value();
}

bool GroupHasMembers(BytesView record) {
  return FindField(record, BytesField(journal::Group::kMembersFieldNumber)).has_value();
}

GroupId DeviceIdOfGroup(GroupId id, BytesView record) {
  auto field = FindField(record, NumberField(journal::Group::kDeviceIdFieldNumber));
  return field ? GroupId{field->get_uint32()} : id;
}

Entry DecodeEntry(BytesView id, BytesView record) {
  Entry entry{TableIndex{OwnerOf(id)}, Bytes(id.substr(kIdPrefixBytes))};
  if (DecodeSimple(record, entry)) return entry;
  const auto message = ParseRecord<journal::Entry>(record);
  entry.insert_order = message.insert_order();
  entry.meter = ReadMeter(message);
  if (message.has_action()) entry.target = ReadCall(message);
  if (message.has_member()) entry.target = MemberId{message.member()};
  if (message.has_group()) entry.target = GroupId{message.group()};
  if (message.has_list()) entry.target = ReadList(message.list());
  if (message.has_handle()) entry.handle = Handle{message.handle()};
  entry.all_indexes = message.all_indexes();
  entry.stamps.assign(message.stamps().begin(), message.stamps().end());
  entry.learned = message.learned();
  entry.metadata = {message.metadata(), message.controller_metadata(), message.idle_timeout_ns(),
                    message.port_spellings()};
  entry.metadata.class_of_service = message.class_of_service();
  entry.metadata.names_selection_mode = message.names_selection_mode();
  entry.metadata.names_size_semantics = message.names_size_semantics();
  for (const journal::BackupReplica& backup : message.backups())
    entry.backups.push_back(
        {backup.replica(), backup.port(), static_cast<uint16_t>(backup.instance())});
  if (message.has_reservation())
    entry.reservation = {ReservationId{message.reservation()}, message.expires_us()};
  return entry;
}

Entity Decode(BytesView id, BytesView record) {
  const uint16_t owner = OwnerOf(id);
  const BytesView rest = id.substr(kIdPrefixBytes);
  if (IsEntryOrReservation(id)) return DecodeEntry(id, record);
  if (const bool is_check = KindOf(id) == RecordKind::kCheck;
      is_check || KindOf(id) == RecordKind::kNote)
    return Note{std::string(rest), std::string(record), is_check};
  const auto number = static_cast<uint32_t>(ReadNumber(rest));
  if (IsGroup(id))
    return DecodeGroup(ProfileIndex{owner}, GroupId{number}, IsAutomatic(id), record);
  IL_CHECK(KindOf(id) == RecordKind::kMember || KindOf(id) == RecordKind::kAutomaticMember);
  return DecodeMember(ProfileIndex{owner}, MemberId{number}, IsAutomatic(id), record);
}

// Protobuf does not promise equal bytes for equal messages.
Bytes EncodeList(const std::vector<ListedAction>& actions) {
  Bytes bytes;
  for (const ListedAction& listed : actions) {
    AppendNumber(bytes, listed.share.weight, 4);
    // A name's length is marked by a bit that no port has.
    const Bytes& name = listed.share.watch_name;
    AppendNumber(bytes, name.empty() ? WatchNumber(listed.share) : uint64_t{1} << 39 | name.size(),
                 5);
    bytes += name;
    AppendNumber(bytes, Raw(listed.call.action), 2);
    bytes += listed.call.params;
  }
  return bytes;
}

}  // namespace interlock
