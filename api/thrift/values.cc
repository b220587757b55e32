#include "api/thrift/values.h"

#include <absl/strings/escaping.h>

#include "api/thrift/exceptions.h"
#include "model/program/names.h"
#include "model/program/spelling.h"

namespace interlock::thrift {
namespace {

// bmv2 shows this for the entries of a table that has no priorities.
constexpr int32_t kNoPriority = -1;

// Clients often fill a mask or the end of a range up to whole bytes: 0xffff for 9 bits.
Bytes WithinWidth(const KeyField& field, Bytes value) {
  return value.size() == field.bytes() ? Masked(std::move(value), AllOnes(field)) : value;
}

StatusOr<FieldMatch> ReadPair(const KeyField& field, const PairMatch& pair) {
  FieldMatch match{.any = false};
  IL_ASSIGN_OR_RETURN(match.value, FitValue(field, pair.first));
  const Bytes operand = WithinWidth(field, pair.second);
  if (field.kind == MatchKind::kOptional) {
    if (Significant(operand).empty()) return FieldMatch();
    if (field.is_string || Significant(operand) == Significant(AllOnes(field))) return match;
    return Invalid("it is optional, so its mask must be 0 or {}",
                   SpellValue(field, AllOnes(field)));
  }
  const bool filled = field.kind == MatchKind::kTernary || operand == AllOnes(field);
  IL_ASSIGN_OR_RETURN(match.operand, FitValue(field, filled ? operand : pair.second));
  return match;
}

StatusOr<FieldMatch> ReadField(const KeyField& field, const MatchParam& param) {
  FieldMatch match{.any = false};
  const bool exact = field.kind == MatchKind::kExact;
  const bool masked = field.kind == MatchKind::kTernary || field.kind == MatchKind::kOptional;
  if (masked && param.type == MatchParam::kTernary && param.ternary)
    return ReadPair(field, *param.ternary);
  if (field.kind == MatchKind::kRange && param.type == MatchParam::kRange && param.range)
    return ReadPair(field, *param.range);
  BytesView value;
  if (exact && param.type == MatchParam::kExact && param.exact) {
    value = param.exact->key;
  } else if (exact && param.type == MatchParam::kValid && param.valid) {
    value = param.valid->key ? "\1" : "";
  } else if (field.kind == MatchKind::kLpm && param.type == MatchParam::kLpm && param.lpm) {
    value = param.lpm->key;
    match.prefix_length = param.lpm->prefix_length;
    if (match.prefix_length < 0) return Invalid("its prefix length is negative");
  } else {
    return Invalid("it is {}, and is given as something else", NameOf(field.kind));
  }
  IL_ASSIGN_OR_RETURN(match.value, FitValue(field, value));
  return match;
}

MatchParam ShowField(const KeyField& field, const FieldMatch& match) {
  switch (field.kind) {
    case MatchKind::kExact:
      if (!bmv2::MatchesValidity(field)) return {.exact = ExactMatch{match.value}};
      return {.type = MatchParam::kValid, .valid = ValidMatch{ReadNumber(match.value) != 0}};
    case MatchKind::kLpm:
      return {.type = MatchParam::kLpm, .lpm = LpmMatch{match.value, match.prefix_length}};
    case MatchKind::kRange:
      return {.type = MatchParam::kRange, .range = PairMatch{match.value, match.operand}};
    case MatchKind::kTernary:
      return {.type = MatchParam::kTernary, .ternary = PairMatch{match.value, match.operand}};
    case MatchKind::kOptional:
      break;
  }
  const Bytes mask = match.any ? Bytes(field.bytes(), '\0') : AllOnes(field);
  return {.type = MatchParam::kTernary, .ternary = PairMatch{match.value, mask}};
}

}  // namespace

Status CheckProgram(const Config& config, std::string_view code) {
  return config.has_program() ? OkStatus() : Refuse(code, "the switch has no program yet");
}

StatusOr<TableIndex> TableNamed(const Config& config, const std::string& name,
                                std::string_view code, TableRole role) {
  IL_RETURN_IF_ERROR(CheckProgram(config, code));
  return OrRefuse(code, FindTable(config.program(), name, role));
}

StatusOr<bmv2::EntryKey> ReadKey(const Table& table, const MatchParams& params,
                                 const EntryOptions& options) {
  if (params.size() != table.key.size() && !table.key.empty()) {
    return Refuse("BAD_MATCH_KEY", fmt::format("table {} has {} key fields, and {} are given",
                                               table.name, table.key.size(), params.size()));
  }
  Match match;
  for (size_t i = 0; i < table.key.size(); ++i) {
    StatusOr<FieldMatch> field = ReadField(table.key[i], params[i]);
    if (!field.ok()) {
      return Refuse("BAD_MATCH_KEY", fmt::format("field {} of table {}: {}", table.key[i].name,
                                                 table.name, MessageOf(field.status())));
    }
    match.fields.push_back(*std::move(field));
  }
  if (table.prioritised) {
    const int32_t priority = options.priority.value_or(0);
    if (priority < 0 || priority == INT32_MAX)
      return Refuse("BAD_MATCH_KEY", fmt::format("priorities run from 0 to {}", INT32_MAX - 1));
    match.priority = bmv2::OtherPriority(priority);
  }
  return bmv2::MakeKey(table, match);
}

void ShowKey(const Table& table, BytesView key, const bmv2::Slot& slot, TableEntry& shown) {
  const Match match = UnpackKey(table, key);
  const std::string typed = slot.typed_prefix.substr(0, slot.typed_prefix.find('/'));
  for (size_t i = 0; i < table.key.size(); ++i) {
    MatchParam& param = shown.key.emplace_back(ShowField(table.key[i], match.fields[i]));
    if (param.lpm && typed.size() == 2 * param.lpm->key.size())
      param.lpm->key = absl::HexStringToBytes(typed);
  }
  shown.options.priority = table.prioritised ? bmv2::OtherPriority(match.priority) : kNoPriority;
}

StatusOr<Call> ReadCall(const Program& program, const StatusOr<ActionIndex>& action,
                        const Strings& data) {
  IL_ASSIGN_OR_RETURN(const ActionIndex index, OrRefuse("INVALID_ACTION_NAME", action));
  const Action& called = program[index];
  if (data.size() != called.declared()) {
    return Refuse("BAD_ACTION_DATA", fmt::format("action {} has {} parameters, and {} are given",
                                                 called.name, called.declared(), data.size()));
  }
  Call call{index};
  for (size_t i = 0; i < called.params.size(); ++i) {
    const Field& param = called.params[i];
    const StatusOr<Bytes> value = i < data.size() ? FitValue(param, data[i]) : ZeroValue(param);
    if (!value.ok()) {
      return Refuse("BAD_ACTION_DATA", fmt::format("parameter {} of action {}: {}", param.name,
                                                   called.name, MessageOf(value.status())));
    }
    AppendValue(call.params, param, *value);
  }
  return call;
}

// bmv2 shows a number in as few bytes as hold it.
Strings ShowArguments(const Program& program, const Call& call) {
  const Action& action = program[call.action];
  const std::vector<BytesView> values = UnpackParams(action, call.params);
  Strings shown;
  for (size_t i = 0; i < action.declared(); ++i) {
    const size_t size = std::max<size_t>(1, Significant(values[i]).size());
    shown.emplace_back(action.params[i].is_string ? values[i]
                                                  : values[i].substr(values[i].size() - size));
  }
  return shown;
}

StatusOr<Entry> EntryAt(Config& config, TableIndex table, int32_t handle) {
  Handled& entries = config.Entries(table);
  IL_ASSIGN_OR_RETURN(const EntityId id, entries.IdAt(handle));
  entries.Pin(config.batch());
  Entry entry = *config.FindEntry(id);
  entry.insert_order = 0;
  entry.handle.reset();
  entry.stamps.clear();
  if (auto* list = std::get_if<ActionList>(&entry.target)) list->group = {};
  return entry;
}

StatusOr<Entry> EntryInSlot(Config& config, TableIndex table, int32_t handle) {
  const bmv2::Handle latest = config.Entries(table).table().Latest(static_cast<uint32_t>(handle));
  return EntryAt(config, table, static_cast<int32_t>(latest));
}

}  // namespace interlock::thrift
