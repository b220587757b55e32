// The things that a controller asks for, each with the choices that the daemon made for it.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "model/program/program.h"

namespace interlock {

enum class MemberId : uint32_t {};
enum class GroupId : uint32_t {};
enum class ReservationId : uint64_t {};
// Stands for an entry's hit indexes in its dependents' keys, under the follow policy.
enum class Handle : uint32_t {};
using Address = uint32_t;

// What a member has within a group.
struct Share {
  uint32_t weight = 1;
  std::optional<uint32_t> watch_port;  // While it is down, the member gives up its slots.
  Bytes watch_name;                    // It may stand in that one's place if ports are strings.

  bool watches() const { return watch_port || !watch_name.empty(); }
  bool operator==(const Share&) const = default;
};

struct ListedAction {
  Call call;
  Share share;

  bool operator==(const ListedAction&) const = default;
};

// A one-shot list. The daemon makes a group and members for it, which equal lists share.
struct ActionList {
  std::vector<ListedAction> actions;
  GroupId group{};  // Chosen: the automatic group.

  bool operator==(const ActionList&) const = default;
};

// What an entry does on a hit. It is empty in a delete, and in a default that is being reset.
using Target = std::variant<std::monostate, Call, MemberId, GroupId, ActionList>;

struct Reservation {
  ReservationId id{};
  int64_t expires_us = 0;  // Unix time; 0 for never.

  bool operator==(const Reservation&) const = default;
};

// What a P4Runtime client writes in order to read it back. No row holds it.
struct Metadata {
  Bytes opaque;  // What P4Runtime and REST call `metadata`.
  uint64_t controller_metadata = 0;
  int64_t idle_timeout_ns = 0;  // After so long without a hit, the client is told.
  // A byte for each replica, listed action or member of a group; empty if all are 0. It is 1 where
  // the port came as a replica's `port` and not `egress_port`, or as `watch` and not `watch_port`.
  Bytes port_spellings;
  uint32_t class_of_service = 0;  // Of a clone session.
  // Of an action set that spells out its selector's own.
  bool names_selection_mode = false;
  bool names_size_semantics = false;

  bool operator==(const Metadata&) const = default;
};

// Names the write that gave a cell its value. The device keeps what packets have made of that value
// for as long as the stamp stays. A program's own entries have 0.
using Stamp = uint64_t;
constexpr Stamp StampOf(uint64_t revision) { return 2 * revision; }
// For what a packet adds between this revision and the next.
constexpr Stamp StampAfter(uint64_t revision) { return 2 * revision + 1; }

// Stands in for a replica whose port is down, unless an earlier backup of it can.
struct BackupReplica {
  uint32_t replica = 0;  // A position in the entry's list.
  Bytes port;            // In the form of a replica's.
  uint16_t instance = 0;

  bool operator==(const BackupReplica&) const = default;
};

struct Entry {
  TableIndex table{};
  Bytes key;  // Packed; empty for the table's default.
  Target target;
  // Chosen: among overlapping entries of one priority, the lowest, which is the oldest, wins.
  uint64_t insert_order = 0;
  std::optional<MeterRates> meter;  // Of a direct meter; without rates every packet is green.
  // Chosen, under the follow policy. A new entry gets the one that it brings, if that is free.
  std::optional<Handle> handle;
  // The index fields whose address stands for all the rows of the entry there, as a handle does.
  FieldSet all_indexes = 0;
  // Chosen: the entry holds its key, room and addresses, and has no rows yet. It may lack a target.
  std::optional<Reservation> reservation;
  // Chosen, unless the daemon's own update brings them: one for each of the action's cells.
  std::vector<Stamp> stamps;
  bool learned = false;  // A packet added it, so it may expire, and gives way to an insert.
  Metadata metadata;
  // Of a multicast group or a clone session, by rising replica and then by falling preference.
  std::vector<BackupReplica> backups;

  bool operator==(const Entry&) const = default;
};

// An automatic member or group is the daemon's own, and lasts while something refers to it. Its id
// is apart from the controller's ids, and is its device id.
struct Member {
  ProfileIndex profile{};
  MemberId id{};
  Call call;
  bool automatic = false;
  MemberId device_id{};  // Chosen: `id` wherever that fits and is free on the device.

  bool operator==(const Member&) const = default;
};

// The automatic member that a group with no live member falls back on.
inline constexpr MemberId kFallbackMember{0};

struct GroupMember {
  MemberId id{};
  Share share;

  bool operator==(const GroupMember&) const = default;
};

struct Group {
  ProfileIndex profile{};
  GroupId id{};
  std::vector<GroupMember> members;  // Automatic if the group is.
  uint32_t max_size = 0;             // 0: the profile's limit.
  bool automatic = false;
  Bytes list;  // Of an automatic group: EncodeList() of what it stands for.

  // Chosen.
  GroupId device_id{};
  // The member in each slot while all ports are up. An empty group has kFallbackMember alone while
  // it is in use, and that is the only slot that a native selector's group can have.
  std::vector<MemberId> slots;
  uint32_t first_slot = 0;  // Where its range starts, in layout 3.

  Bytes port_spellings;  // As in Metadata.

  bool operator==(const Group&) const = default;
};

// Text that a client keeps in the journal, in the same transactions as the intent that it is about.
// The daemon gives it no meaning; the shell holds its handles in notes.
struct Note {
  std::string name;
  std::string text;
  // It is no client's note but a packet check, whose text is the record of check.h. Checks have ids
  // of their own kind, and a device has nothing to do for one.
  bool is_check = false;

  bool operator==(const Note&) const = default;
};

using Entity = std::variant<Entry, Member, Group, Note>;

// The numbers are part of the store's format.
enum class RecordKind : uint8_t {
  kEntry = 1,
  kMember = 2,
  kGroup = 3,
  kAutomaticMember = 4,
  kAutomaticGroup = 5,
  kNote = 6,
  kReservation = 9,  // An Entry that has a reservation.
  kCheck = 16,       // A Note that is a check.
  // Records of the planner that are no Entity.
  kAddress = 7,   // See occupancy.h.
  kMemo = 8,      // See model/placement/address_allocator.h.
  kBinding = 10,  // See hit_indexes.h.
  kSerial = 11,   // See edit.h.
  kPending = 12,  // For this and the rest, see pending.h.
  kPendingWork = 13,
  kMove = 14,
  kMovingRow = 15,
  kConfirmation = 17,  // For this and the next, see confirmation.h.
  kUndo = 18,
};

// Names one entity: its kind in one byte, its table's or profile's position in two (0 for a note),
// and then its packed key, its id in four or its name. So the entities of one table or profile sort
// together.
using EntityId = Bytes;

EntityId IdOf(const Entity& entity);
EntityId IdOf(TableIndex table, BytesView key, RecordKind kind = RecordKind::kEntry);
EntityId IdOf(ProfileIndex profile, MemberId id, bool automatic = false);
EntityId IdOf(ProfileIndex profile, GroupId id, bool automatic = false);
// What the ids of all entities of one kind, in one table or profile, start with.
Bytes IdPrefix(RecordKind kind, uint16_t owner);
inline constexpr size_t kIdPrefixBytes = 3;

inline RecordKind KindOf(BytesView id) { return static_cast<RecordKind>(id[0]); }
inline uint16_t OwnerOf(BytesView id) { return ReadNumber(id.substr(1, kIdPrefixBytes - 1)); }
inline bool IsEntity(BytesView id) {
  return KindOf(id) <= RecordKind::kNote || KindOf(id) == RecordKind::kReservation ||
         KindOf(id) == RecordKind::kCheck;
}
inline bool IsEntryOrReservation(BytesView id) {
  return KindOf(id) == RecordKind::kEntry || KindOf(id) == RecordKind::kReservation;
}
inline bool IsMember(BytesView id) {
  return KindOf(id) == RecordKind::kMember || KindOf(id) == RecordKind::kAutomaticMember;
}
inline bool IsGroup(BytesView id) {
  return KindOf(id) == RecordKind::kGroup || KindOf(id) == RecordKind::kAutomaticGroup;
}
inline bool IsAutomatic(BytesView id) {
  return KindOf(id) == RecordKind::kAutomaticMember || KindOf(id) == RecordKind::kAutomaticGroup;
}

// For messages: "member 3 of ingress.ecmp", "entry (dst=10.0.0.0/8) of ingress.routes".
std::string Describe(const Program& program, BytesView id);

// An entity's record: all of it but its id, as the state and the journal hold it.
Bytes EncodeRecord(const Entity& entity);
Bytes EncodeRecord(const Entry& entry);
// An empty record gives an entity with nothing but its id.
Entity Decode(BytesView id, BytesView record);
Entry DecodeEntry(BytesView id, BytesView record);
// The member or group that an entry's record names, without decoding the rest.
Target PeekAtMemberOrGroup(BytesView record);
bool HasBackups(BytesView record);
// What an entry needs to know of its group, read from the record without decoding its slots.
bool GroupHasMembers(BytesView record);
GroupId DeviceIdOfGroup(GroupId id, BytesView record);

// Equal for equal lists, and only for those.
Bytes EncodeList(const std::vector<ListedAction>& actions);

// The size of an entity's key and arguments, which are padded to their fields' widths.
size_t DataBytes(const Entity& entity);

// Makes one visitor of several lambdas.
template <typename... Lambdas>
struct Overloaded : Lambdas... {
  using Lambdas::operator()...;
};
template <typename... Lambdas>
Overloaded(Lambdas...) -> Overloaded<Lambdas...>;

// A number as the value of a field. A string field gets it in decimal.
Bytes ValueFor(const Field& field, uint64_t number);
// Makes one field of an entry's key match that value alone.
void SetKeyField(const Program& program, Entry& entry, size_t position, uint64_t number);

}  // namespace interlock
