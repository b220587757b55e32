// The notes that keep bmv2's handles. Only notes.cc knows their names and texts, which are part of
// the store's format:
//
//   shell/KIND/OWNER/NUMBER  {"is", "generation", "typed"}      a slot of a table or a profile
//   shell/node/HANDLE        {"rid", "ports", "group", "lags"}  a multicast node
//   shell/lag/NUMBER         {"ports"}
//
// Any client can write a note, so a reader passes over what is malformed.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <variant>

#include "model/intent/entity.h"

namespace interlock::bmv2 {

using Handle = uint64_t;
using Notes = std::map<std::string, std::string>;  // Texts by name.

enum class Kind : uint8_t { kEntry, kMember, kGroup };
inline constexpr const char* kKindWords[] = {"entry", "member", "group"};

struct Slot {
  std::string identity;  // IdentityOf() an entry, or else an id in decimal. Empty if it is free.
  std::string typed_prefix;  // An lpm key with the bits past its prefix, which dumps show.
  uint8_t generation = 0;

  bool operator==(const Slot&) const = default;
};

// A number, unless the program's ports are strings.
using Port = std::variant<uint64_t, std::string>;

struct Node {
  uint64_t rid = 0;
  std::set<Port> ports;
  std::set<uint64_t> lags;
  uint64_t group = 0;  // 0 for none.
  uint64_t rank = 0;   // Its place in the group, which the note leaves to the group's replicas.
};

bool IsHandleNote(std::string_view name);
// Equal for entries with the same key and priority, whatever the widths of the fields. It takes
// each field as EntryKey spells it.
std::string IdentityOf(const TableShape& table, std::span<const std::optional<std::string>> fields,
                       int32_t priority);

// What the names of the notes start with, for one table or profile, and for replication.
std::string SlotPrefix(Kind kind, std::string_view owner);
inline constexpr std::string_view kReplicationPrefixes[] = {"shell/node/", "shell/lag/"};

// `owner` is the full name of the table or the profile.
std::map<uint64_t, Slot> ReadSlots(const Notes& notes, Kind kind, std::string_view owner);
std::map<Handle, Node> ReadNodes(const Notes& notes);
std::map<uint64_t, std::set<Port>> ReadLags(const Notes& notes);

Note SlotNote(Kind kind, std::string_view owner, uint64_t number, const Slot& slot);
Note NodeNote(Handle handle, const Node& node);
Note LagNote(uint64_t lag, const std::set<Port>& ports);

// A number, or a string in quotes.
std::string SpellPort(const Port& port);

}  // namespace interlock::bmv2
