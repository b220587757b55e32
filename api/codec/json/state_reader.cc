// What updates say of direct registers, and the values of a patch.

#include "api/codec/json/intent_reader.h"
#include "api/codec/json/value_reader.h"
#include "model/program/names.h"
#include "model/program/spelling.h"

namespace interlock::json {
namespace {

// The value as ParseValue() takes it, whatever the field.
StatusOr<std::string> ReadSpelling(Value value) {
  const Field any = {.bits = value.is_bool() ? 1 : 64, .is_string = value.is_string()};
  IL_ASSIGN_OR_RETURN(const Bytes bytes, ReadValue(any, value));
  return SpellValue(any, bytes);
}

Status ReadAssignments(const Slot& object, bool are_registers, Update& update) {
  if (!object) return OkStatus();
  const std::string_view what = are_registers ? "registers" : "params";
  IL_ASSIGN_OR_RETURN(const simdjson::dom::object pairs, ReadObject(object, what));
  for (const auto [name, value] : pairs) {
    StatusOr<std::string> text = ReadSpelling(value);
    if (!text.ok()) return At(fmt::format("{:.60} in {}", name, what), text.status());
    update.patch.push_back({std::string(name), are_registers, *std::move(text)});
  }
  return OkStatus();
}

}  // namespace

Status IntentReader::ReadRegisters(const Slot& registers, Call& call) const {
  const Action& action = program_[call.action];
  std::vector<Slot> given(action.params.size());
  if (registers) {
    IL_ASSIGN_OR_RETURN(const simdjson::dom::object pairs, ReadObject(registers, "registers"));
    for (const auto [name, value] : pairs) {
      const StatusOr<size_t> i = FindDirectRegister(action, name);
      if (!i.ok()) return Invalid("{}", MessageOf(i.status()));
      if (given[*i]) return Invalid("registers has {} twice; give it once", action.params[*i].name);
      given[*i] = value;
    }
  }
  for (size_t i = action.declared(); i < action.params.size(); ++i) {
    const Field& direct = action.params[i];
    const StatusOr<Bytes> value = given[i] ? ReadValue(direct, given[i]) : ZeroValue(direct);
    if (!value.ok()) return At("register " + direct.name, value.status());
    call.params += *value;
  }
  return OkStatus();
}

Status IntentReader::ReadPatch(const Slot& params, const Slot& registers, Update& update) {
  IL_RETURN_IF_ERROR(ReadAssignments(params, false, update));
  return ReadAssignments(registers, true, update);
}

}  // namespace interlock::json
