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

// What an entry does on a hit. It is empty in a delete, and in a default that is being reset.
using Target = std::variant<std::monostate, Call, MemberId, GroupId>;

struct Entry {
  TableIndex table{};
  Bytes key;  // Packed; empty for the table's default.
  Target target;
  // Chosen: among overlapping entries of one priority, the lowest, which is the oldest, wins.
  uint64_t arrival = 0;
  std::optional<MeterRates> meter;  // Of a direct meter; without rates every packet is green.

  bool operator==(const Entry&) const = default;
};

struct Member {
  ProfileIndex profile{};
  MemberId id{};
  Call call;

  bool operator==(const Member&) const = default;
};

struct GroupMember {
  MemberId id{};
  uint32_t weight = 1;

  bool operator==(const GroupMember&) const = default;
};

struct Group {
  ProfileIndex profile{};
  GroupId id{};
  std::vector<GroupMember> members;
  uint32_t max_size = 0;  // 0: the profile's limit.
  // Chosen: the member in each of the device's slots.
  std::vector<MemberId> slots;

  bool operator==(const Group&) const = default;
};

using Entity = std::variant<Entry, Member, Group>;

// The numbers are part of the store's format.
enum class Kind : uint8_t { kEntry = 1, kMember = 2, kGroup = 3 };

// Names one entity: its kind in one byte, its table's or profile's position in two, and then its
// packed key or its id in four. So the entities of one table or profile sort together.
using EntityId = Bytes;

EntityId IdOf(const Entity& entity);
EntityId IdOf(TableIndex table, BytesView key);
EntityId IdOf(ProfileIndex profile, MemberId id);
EntityId IdOf(ProfileIndex profile, GroupId id);
// What the ids of all entities of one kind, in one table or profile, start with.
Bytes IdPrefix(Kind kind, uint16_t owner);
inline constexpr size_t kIdPrefixBytes = 3;
inline Kind KindOf(BytesView id) { return static_cast<Kind>(id[0]); }

// An entity's record: all of it but its id, as the state and the journal hold it.
Bytes EncodeRecord(const Entity& entity);
// An empty record gives an entity with nothing but its id.
Entity Decode(BytesView id, BytesView record);

// For messages: "member 3 of ingress.ecmp", "entry (dst=10.0.0.0/8) of ingress.routes".
std::string Describe(const Program& program, BytesView id);

// Makes one visitor of several lambdas.
template <typename... Lambdas>
struct Overloaded : Lambdas... {
  using Lambdas::operator()...;
};
template <typename... Lambdas>
Overloaded(Lambdas...) -> Overloaded<Lambdas...>;

}  // namespace interlock
