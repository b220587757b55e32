#include "model/intent/patch.h"

#include <set>
#include <span>

#include "model/program/names.h"
#include "model/program/packing.h"
#include "model/program/spelling.h"

namespace interlock {
namespace {

// Returns the positions of the arguments that it has written.
StatusOr<std::set<size_t>> PatchCall(const Program& program, Call& call, ActionIndex expected,
                                     std::span<const Assignment> patch) {
  if (expected != kNoAction && expected != call.action) {
    return FailedPrecondition("its action is not {}, and a patch cannot change that; use modify",
                              program[expected].name);
  }
  std::set<size_t> written;
  if (patch.empty()) return written;
  if (call.action == kNoAction) return Invalid("it has no action to patch; use modify");
  const Action& action = program[call.action];
  const std::vector<BytesView> old = UnpackParams(action, call.params);
  std::vector<Bytes> values(old.begin(), old.end());
  for (const auto& [name, is_register, text] : patch) {
    const StatusOr<size_t> i =
        is_register ? FindDirectRegister(action, name) : FindParam(action, name);
    if (!i.ok()) return Invalid("{}", MessageOf(i.status()));
    const Field& field = action.params[*i];
    if (!written.insert(*i).second)
      return Invalid("the patch has {} twice; give it once", field.name);
    StatusOr<Bytes> value = ParseValue(field, text);
    if (!value.ok()) return At(field.name, value.status());
    values[*i] = *std::move(value);
  }
  call.params = PackParams(action, values);
  return written;
}

Status PatchEntry(const Program& program, Entry& entry, const Entry& given, const Update& update,
                  Stamp stamp) {
  const std::vector<Assignment>& patch = update.patch;
  const Table& table = program[entry.table];
  if (table.role != TableRole::kProgram) return Invalid("it cannot be patched; use modify");
  if (given.learned && !entry.learned)
    return Invalid("a patch cannot mark it as learned; use modify");
  if (given.meter || update.clears_meter) entry.meter = given.meter;
  if (given.metadata != Metadata() || update.clears_metadata) {
    const Bytes spellings = std::exchange(entry.metadata, given.metadata).port_spellings;
    entry.metadata.port_spellings = spellings;
  }
  if (entry.target == Target()) entry.target = table.initial_default;
  auto* call = std::get_if<Call>(&entry.target);
  const auto* expected = std::get_if<Call>(&given.target);
  if (call == nullptr) {
    if (patch.empty() && expected == nullptr) return OkStatus();
    return Invalid("it takes its action from a profile; patch the member, or use modify");
  }
  IL_ASSIGN_OR_RETURN(
      std::set<size_t> written,
      PatchCall(program, *call, expected != nullptr ? expected->action : kNoAction, patch));
  if (call->action == kNoAction) return OkStatus();

  const std::vector<size_t>& cells = program[call->action].cells;
  entry.stamps.resize(cells.size());
  for (size_t i = 0; i < cells.size(); ++i) {
    if (written.erase(cells[i]) > 0) entry.stamps[i] = stamp;
  }
  if (!written.empty() && (entry.key.empty() ? table.const_default : table.const_entries))
    return PermissionDenied(
        "it is const, so only what packets write can be patched; change the rest in the P4 "
        "program");
  return OkStatus();
}

}  // namespace

StatusOr<Entity> Patched(const Program& program, Entity present, const Entity& given,
                         const Update& update, Stamp stamp) {
  Status status = Invalid("only an entry or a member can be patched; use modify");
  if (auto* entry = std::get_if<Entry>(&present)) {
    status = PatchEntry(program, *entry, std::get<Entry>(given), update, stamp);
  } else if (auto* member = std::get_if<Member>(&present)) {
    status = PatchCall(program, member->call, std::get<Member>(given).call.action, update.patch)
                 .status();
  }
  if (!status.ok()) return At(Describe(program, IdOf(given)), status);
  return present;
}

}  // namespace interlock
