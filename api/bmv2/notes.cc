#include "api/bmv2/notes.h"

#include <absl/strings/numbers.h>
#include <fmt/core.h>
#include <nlohmann/json.hpp>

namespace interlock::bmv2 {
namespace {

using Json = nlohmann::ordered_json;

constexpr std::string_view kPrefix = "shell/";

std::string SlotFolder(Kind kind, std::string_view owner) {
  return fmt::format("{}/{}", kKindWords[Raw(kind)], owner);
}

Note NoteIn(std::string_view folder, uint64_t number, const Json& text) {
  return {fmt::format("{}{}/{}", kPrefix, folder, number), text.dump()};
}

// Those that end in a number, and hold an object.
std::map<uint64_t, Json> NotesIn(const Notes& notes, std::string_view folder) {
  const std::string prefix = fmt::format("{}{}/", kPrefix, folder);
  std::map<uint64_t, Json> found;
  for (auto note = notes.lower_bound(prefix);
       note != notes.end() && note->first.starts_with(prefix); ++note) {
    const std::string digits = note->first.substr(prefix.size());
    uint64_t number = 0;
    if (!absl::SimpleAtoi(digits, &number) || digits != std::to_string(number)) continue;
    Json text = Json::parse(note->second, nullptr, /*allow_exceptions=*/false);
    if (text.is_object()) found[number] = std::move(text);
  }
  return found;
}

std::set<Port> PortsIn(const Json& list) {
  std::set<Port> ports;
  for (const Json& port : list) {
    if (port.is_number_unsigned()) ports.emplace(port.get<uint64_t>());
    if (port.is_string()) ports.emplace(port.get<std::string>());
  }
  return ports;
}

Json ListOf(const std::set<Port>& ports) {
  Json list = Json::array();
  for (const Port& port : ports)
    std::visit([&](const auto& value) { list.push_back(value); }, port);
  return list;
}

}  // namespace

bool IsHandleNote(std::string_view name) { return name.starts_with(kPrefix); }

std::string IdentityOf(const TableShape& table, std::span<const std::optional<std::string>> fields,
                       int32_t priority) {
  std::string identity;
  for (size_t i = 0; i < fields.size(); ++i) {
    const bool quoted = table.key[i].is_string && fields[i];
    identity += (quoted ? Json(*fields[i]).dump() : fields[i].value_or("*")) + ' ';
  }
  return identity + std::to_string(priority);
}

std::string SlotPrefix(Kind kind, std::string_view owner) {
  return fmt::format("{}{}/", kPrefix, SlotFolder(kind, owner));
}

std::map<uint64_t, Slot> ReadSlots(const Notes& notes, Kind kind, std::string_view owner) {
  std::map<uint64_t, Slot> slots;
  for (auto& [number, text] : NotesIn(notes, SlotFolder(kind, owner))) {
    Slot& slot = slots[number];
    if (text["is"].is_string()) slot.identity = text["is"];
    if (text["typed"].is_string()) slot.typed_prefix = text["typed"];
    if (text["generation"].is_number_unsigned()) slot.generation = text["generation"];
  }
  return slots;
}

std::map<Handle, Node> ReadNodes(const Notes& notes) {
  std::map<Handle, Node> nodes;
  for (auto& [handle, text] : NotesIn(notes, "node")) {
    if (!text["rid"].is_number_unsigned() || !text["group"].is_number_unsigned()) continue;
    nodes[handle] = {.rid = text["rid"], .group = text["group"]};
    nodes[handle].ports = PortsIn(text["ports"]);
    for (const Json& lag : text["lags"]) {
      if (lag.is_number_unsigned()) nodes[handle].lags.insert(lag.get<uint64_t>());
    }
  }
  return nodes;
}

std::map<uint64_t, std::set<Port>> ReadLags(const Notes& notes) {
  std::map<uint64_t, std::set<Port>> lags;
  for (auto& [lag, text] : NotesIn(notes, "lag")) lags[lag] = PortsIn(text["ports"]);
  return lags;
}

Note SlotNote(Kind kind, std::string_view owner, uint64_t number, const Slot& slot) {
  Json text = Json::object();
  if (!slot.identity.empty()) text["is"] = slot.identity;
  if (slot.generation != 0) text["generation"] = slot.generation;
  if (!slot.typed_prefix.empty()) text["typed"] = slot.typed_prefix;
  return NoteIn(SlotFolder(kind, owner), number, text);
}

Note NodeNote(Handle handle, const Node& node) {
  return NoteIn("node", handle,
                {{"rid", node.rid},
                 {"ports", ListOf(node.ports)},
                 {"group", node.group},
                 {"lags", node.lags}});
}

Note LagNote(uint64_t lag, const std::set<Port>& ports) {
  return NoteIn("lag", lag, {{"ports", ListOf(ports)}});
}

std::string SpellPort(const Port& port) { return ListOf({port})[0].dump(); }

}  // namespace interlock::bmv2
