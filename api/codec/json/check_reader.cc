// The form of a packet check. The engine resolves its names and values, since they may rest on the
// intent, and must be resolved again for each new program.

#include <algorithm>

#include "api/codec/json/intent_reader.h"
#include "model/base/error_part.h"
#include "model/intent/check.h"
#include "model/packet/hex.h"

namespace interlock::json {
namespace {

Status CheckItemCount(size_t count, std::string_view what) {
  if (count <= limits::kCheckItems) return OkStatus();
  return Invalid("{} has {} items; use at most {}", what, count, limits::kCheckItems);
}

StatusOr<CheckField> ReadCheckField(std::string_view name, Value value) {
  CheckField field{.name = std::string(name), .is_literal = !value.is_string()};
  if (value.is_string()) {
    field.value = value.get_string().value_unsafe();
  } else if (value.is_bool()) {
    field.value = value.get_bool().value_unsafe() ? "true" : "false";
  } else if (value.is_uint64()) {
    field.value = std::to_string(value.get_uint64().value_unsafe());
  } else {
    return InPart(name, Expected("a whole number, 0 or more, or a string", value,
                                 fmt::format("{:.60}", name)));
  }
  return field;
}

// The fields are sorted, so that their order in a file makes no change of the intent.
StatusOr<CheckFields> ReadCheckFields(const Slot& slot, std::string_view what) {
  IL_ASSIGN_OR_RETURN(const simdjson::dom::object pairs, ReadObject(slot, what));
  IL_RETURN_IF_ERROR(CheckItemCount(pairs.size(), what));
  CheckFields fields;
  for (const auto [name, value] : pairs) {
    IL_ASSIGN_OR_RETURN(fields.emplace_back(), ReadCheckField(name, value));
  }
  std::ranges::sort(fields, {}, &CheckField::name);
  const auto twice = std::ranges::adjacent_find(fields, {}, &CheckField::name);
  if (twice != fields.end()) return Invalid("{} has {:.60} twice; give it once", what, twice->name);
  return fields;
}

StatusOr<CheckFields> ReadExpectedFields(const Slot& slot, std::string_view what) {
  IL_ASSIGN_OR_RETURN(CheckFields fields, ReadCheckFields(slot, what));
  if (fields.empty()) return Invalid("{} is empty; name a field, or leave it out", what);
  return fields;
}

StatusOr<simdjson::dom::array> ReadExpectedList(const Slot& slot, std::string_view what) {
  IL_ASSIGN_OR_RETURN(const simdjson::dom::array items, ReadArray(slot, what));
  if (items.size() == 0)
    return Invalid("{} is empty; for a packet that must not leave, write \"drop\": true", what);
  IL_RETURN_IF_ERROR(CheckItemCount(items.size(), what));
  return items;
}

Status ReadExpectedPorts(const Slot& slot, std::string_view what, std::vector<uint32_t>& ports) {
  if (!slot) return OkStatus();
  IL_ASSIGN_OR_RETURN(const simdjson::dom::array items, ReadExpectedList(slot, what));
  for (const Value item : items) {
    IL_ASSIGN_OR_RETURN(ports.emplace_back(),
                        ReadInteger<uint32_t>(item, fmt::format("a port in {}", what)));
  }
  std::ranges::sort(ports);
  return OkStatus();
}

Status ReadExpectedCopies(const Slot& slot, std::vector<ExpectedCopy>& copies) {
  if (!slot) return OkStatus();
  IL_ASSIGN_OR_RETURN(const simdjson::dom::array items, ReadExpectedList(slot, "copies"));
  for (const Value item : items) {
    IL_ASSIGN_OR_RETURN(const auto slots, ReadSlots(item, "a copy", {"port", "fields"}));
    ExpectedCopy& copy = copies.emplace_back();
    IL_ASSIGN_OR_RETURN(copy.port, ReadInteger<uint32_t>(slots[0], "a copy's port"));
    IL_ASSIGN_OR_RETURN(copy.fields, ReadExpectedFields(slots[1], "a copy's fields"));
  }
  return OkStatus();
}

StatusOr<Expectation> ReadExpectation(const Slot& slot) {
  static constexpr std::string_view kKeys[] = {"drop", "ports", "one_of_ports", "fields", "copies"};
  if (!slot) return Expected(R"(an object such as {"ports": [3]})", slot, "expect");
  IL_ASSIGN_OR_RETURN(const auto slots, ReadSlots(*slot, "expect", kKeys));
  const auto& [drop, ports, one_of_ports, fields, copies] = slots;
  Expectation expect;
  IL_ASSIGN_OR_RETURN(expect.drop, ReadFlag(drop, "drop"));
  const bool leaves = ports || one_of_ports || fields || copies;
  if (expect.drop && leaves)
    return Invalid("expect has drop, and also speaks of copies that leave; keep one of the two");
  if (!expect.drop && !leaves)
    return Invalid(
        "expect asks for nothing; give ports, one_of_ports, fields, copies or \"drop\": true");
  if (ports && one_of_ports) return Invalid("expect has ports and one_of_ports; give one");
  IL_RETURN_IF_ERROR(ReadExpectedPorts(ports, "ports", expect.ports));
  IL_RETURN_IF_ERROR(ReadExpectedPorts(one_of_ports, "one_of_ports", expect.one_of_ports));
  if (fields) {
    IL_ASSIGN_OR_RETURN(expect.fields, ReadExpectedFields(fields, "fields in expect"));
  }
  IL_RETURN_IF_ERROR(ReadExpectedCopies(copies, expect.copies));
  return expect;
}

}  // namespace

Status IntentReader::ReadCheck(Value value, Update& update) {
  static constexpr std::string_view kKeys[] = {"name", "port", "fields", "packet", "expect"};
  IL_ASSIGN_OR_RETURN(const auto slots, ReadSlots(value, "a check", kKeys));
  const auto& [name, port, fields, packet, expect] = slots;
  Note& note = update.entity.emplace<Note>(Note{.is_check = true});
  IL_ASSIGN_OR_RETURN(note.name, ReadString(name, "name"));
  if (note.name.size() > limits::kCheckNameBytes) {
    return Invalid("the check's name has {} bytes; use at most {}", note.name.size(),
                   limits::kCheckNameBytes);
  }
  if (update.op == Op::kDelete) return OkStatus();
  if (fields.has_value() == packet.has_value())
    return Invalid(R"(a check needs exactly one of "fields" and "packet")");
  PacketCheck check;
  if (port) {
    IL_ASSIGN_OR_RETURN(check.port, ReadInteger<uint32_t>(port, "port"));
  }
  if (fields) {
    IL_ASSIGN_OR_RETURN(check.fields, ReadCheckFields(fields, "fields"));
  } else {
    IL_ASSIGN_OR_RETURN(const std::string_view hex, ReadString(packet, "packet"));
    IL_ASSIGN_OR_RETURN(check.packet, ReadPacketHex(hex));
  }
  IL_ASSIGN_OR_RETURN(check.expect, ReadExpectation(expect));
  note.text = EncodeCheck(check);
  return OkStatus();
}

}  // namespace interlock::json
