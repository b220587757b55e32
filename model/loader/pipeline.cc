#include "model/loader/pipeline.h"

#include <algorithm>
#include <bit>
#include <limits>
#include <map>
#include <set>

#include "model/base/limits.h"
#include "model/loader/rules.h"
#include "model/program/spelling.h"

namespace interlock {
namespace {

constexpr int64_t kLargestInteger = std::numeric_limits<int64_t>::max();
constexpr std::string_view kPipelineCure = "give the JSON file that p4c-bm2-ss writes";

// The bits of a number that a mask keeps, at the mask's length.
Bytes Keep(BytesView number, Bytes mask) {
  for (size_t i = 1; i <= mask.size(); ++i) {
    char& byte = mask[mask.size() - i];
    byte = static_cast<char>(i <= number.size() ? byte & number[number.size() - i] : 0);
  }
  return mask;
}

class PipelineReader {
 public:
  explicit PipelineReader(std::string_view file) : json_(file) { outline_.file = file; }

  StatusOr<PipelineOutline> Read(const JsonValue& root) && {
    if (const JsonValue* meta = root.Find("__meta__")) CheckVersion(*meta);
    for (const JsonValue& type : json_.Items(root, "header_types")) types_[Name(type)] = &type;
    for (const JsonValue& header : json_.Items(root, "headers")) {
      header_types_[Name(header)] = json_.String(json_.Member(header, "header_type"));
    }
    for (const JsonValue& instance : json_.Items(root, "extern_instances")) {
      if (json_.Member(instance, "type").text != "DirectRegister") continue;
      direct_registers_[Name(instance)] = outline_.direct_registers.size();
      outline_.direct_registers.push_back({.name = Name(instance)});
    }
    for (const JsonValue& action : json_.Items(root, "actions")) AddAction(action);
    for (const JsonValue& control : json_.Items(root, "pipelines")) {
      for (const JsonValue& profile : json_.Items(control, "action_profiles")) {
        AddProfile(Name(profile), profile);
      }
      for (const JsonValue& table : json_.Items(control, "tables")) AddTable(table);
    }
    ReadResources(root);
    CheckRegisterWidths(root);
    IL_RETURN_IF_ERROR(json_.status());
    return std::move(outline_);
  }

 private:
  void CheckVersion(const JsonValue& meta) {
    const JsonValue* version = meta.Find("version");
    if (version == nullptr) return;
    const int64_t major = json_.Integer(json_.Item(*version, 0), 0, kLargestInteger);
    if (major == 2) return;
    json_.Fail(*version, Unimplemented("format version {} is not supported; use version 2", major));
  }

  std::string Name(const JsonValue& object) {
    std::string name = json_.String(json_.Member(object, "name"));
    if (name.empty()) json_.Fail(object, Invalid("the name is empty; give one"));
    return name;
  }

  int Width(const JsonValue& value) {
    return static_cast<int>(json_.Integer(value, 1, limits::kFieldBits));
  }

  int64_t Size(const JsonValue& object) {
    const JsonValue* member = object.Find("max_size");
    const int64_t size = member == nullptr ? 0 : json_.Integer(*member, 0, kLargestInteger);
    return size == 0 ? kDefaultTableSize : size;
  }

  Bytes Number(const JsonValue& value) {
    if (value.kind == JsonValue::Kind::kBoolean)
      return NumberBytes(value.text == "true" ? 1 : 0, 1);
    StatusOr<Bytes> number = ParseNumber(value.text.substr(value.text.starts_with('-') ? 1 : 0));
    json_.Fail(value, number.status());
    return std::move(number).value_or("");
  }

  Bytes Value(const Field& field, const JsonValue& value) {
    const StatusOr<Bytes> fitted = FitValue(field, Number(value));
    if (fitted.ok()) return value.text.starts_with('-') ? Negate(field, *fitted) : *fitted;
    json_.Fail(value, At(field.name, fitted.status()));
    return AllOnes(field);
  }

  // The file gives a direct register no width: it has that of the fields that it meets.
  void NoteRegister(const JsonValue& instance, const JsonValue& operand,
                    PipelineOutline::Action& action) {
    const auto position = Lookup(direct_registers_, json_.String(json_.Member(instance, "value")),
                                 "DirectRegister", instance);
    if (!position) return;
    action.registers.push_back(*position);
    if (json_.Member(operand, "type").text != "field") return;
    const JsonValue& pair = json_.Member(operand, "value");
    int& bits = outline_.direct_registers[*position].bits;
    bits = std::max(bits, TargetWidth(pair, json_.String(json_.Item(pair, 0)),
                                      json_.String(json_.Item(pair, 1))));
  }

  // The compiler judges the rest of a primitive.
  void NotePrimitive(const JsonValue& primitive, PipelineOutline::Action& action) {
    const JsonValue* name = primitive.Find("op");
    if (name == nullptr) return;
    const std::string_view op = name->text;
    if (op == "hit_index") action.takes_hit_index = true;
    if (op == "add_entry" || op == "add_entry_with_registers") action.adds_entries = true;
    const auto operands = json_.Items(primitive, "parameters");
    if (operands.size() != 2) return;
    if (op == "_DirectRegister_read" || op == "_DirectRegister_write")
      return NoteRegister(operands[0], operands[1], action);
    const JsonValue* type = operands[0].Find("type");
    if ((op == "write_param" || op == "assign") && type != nullptr &&
        (type->text == "runtime_data" || type->text == "local")) {
      action.written_params.push_back(
          json_.Integer(json_.Member(operands[0], "value"), 0, std::ssize(action.params) - 1));
    }
  }

  void CheckRegisterWidths(const JsonValue& root) {
    for (const PipelineOutline::Action& action : outline_.actions) {
      for (const size_t position : action.registers) {
        const Field& direct = outline_.direct_registers[position];
        if (direct.bits != 0) continue;
        json_.Fail(
            json_.Member(root, "extern_instances"),
            Invalid(
                "the width of {} is unknown, since no action reads it into a field; read it once",
                direct.name));
      }
    }
  }

  void AddAction(const JsonValue& object) {
    PipelineOutline::Action action = {Name(object), object.position};
    for (const JsonValue& param : json_.Items(object, "runtime_data")) {
      action.params.push_back(
          {.name = Name(param), .bits = Width(json_.Member(param, "bitwidth"))});
    }
    for (const JsonValue& primitive : json_.Items(object, "primitives"))
      NotePrimitive(primitive, action);
    const int64_t id = json_.Integer(json_.Member(object, "id"), 0, kLargestInteger);
    if (!action_ids_.emplace(id, outline_.actions.size()).second) {
      json_.Fail(object, Invalid("a second action has the id {}; change one", id));
    }
    action_names_.emplace(action.name, outline_.actions.size());
    outline_.actions.push_back(std::move(action));
  }

  void AddProfile(const std::string& name, const JsonValue& object) {
    if (!profiles_.emplace(name, outline_.profiles.size()).second) return;
    outline_.profiles.push_back({name, Size(object), object.Find("selector") != nullptr});
  }

  template <typename Key>
  std::optional<size_t> Lookup(const std::map<Key, size_t>& known, const Key& key,
                               std::string_view kind, const JsonValue& where) {
    if (const auto found = known.find(key); found != known.end()) return found->second;
    json_.Fail(where, Invalid("the file has no {} {}; generate it again", kind, key));
    return std::nullopt;
  }

  std::optional<size_t> ActionWithId(const JsonValue& id) {
    return Lookup(action_ids_, json_.Integer(id, 0, kLargestInteger), "action with the id", id);
  }

  int TargetWidth(const JsonValue& target, const std::string& header, const std::string& name) {
    if (name == "$valid$") return 1;
    if (const auto type = types_.find(header_types_[header]); type != types_.end()) {
      for (const JsonValue& field : json_.Items(*type->second, "fields")) {
        if (json_.Item(field, 0).text == name) return Width(json_.Item(field, 1));
      }
    }
    json_.Fail(target, Invalid("the file has no field {}.{}; generate it again", header, name));
    return 1;
  }

  MatchKind Kind(const JsonValue& value) {
    const std::string name = json_.String(value);
    for (const MatchKind kind : {MatchKind::kExact, MatchKind::kLpm, MatchKind::kTernary,
                                 MatchKind::kRange, MatchKind::kOptional}) {
      if (NameOf(kind) == name) return kind == MatchKind::kOptional ? MatchKind::kTernary : kind;
    }
    json_.Fail(value, Unimplemented("the match kind \"{}\" is not supported; use exact, lpm, "
                                    "ternary, range or optional",
                                    name));
    return MatchKind::kExact;
  }

  PipelineOutline::Key ReadKey(const JsonValue& object) {
    PipelineOutline::Key key;
    const JsonValue& kind = json_.Member(object, "match_type");
    const JsonValue& target = json_.Member(object, "target");
    if (kind.text == "valid") {
      key.name = json_.String(target) + "_valid";
      key.bits = 1;
    } else {
      const std::string header = json_.String(json_.Item(target, 0));
      const std::string field = json_.String(json_.Item(target, 1));
      key.name = header + "." + field;
      key.bits = TargetWidth(target, header, field);
      key.kind = Kind(kind);
    }
    key.target = key.name;
    key.named = object.Find("name") != nullptr;
    if (key.named) key.name = Name(object);
    if (const JsonValue* mask = object.Find("mask")) {
      if (key.kind != MatchKind::kRange) key.mask = Keep(Number(*mask), AllOnes(key));
      for (const char byte : Number(*mask))
        key.masked_bits += std::popcount(static_cast<uint8_t>(byte));
    }
    return key;
  }

  FieldMatch ReadMatch(const KeyField& field, const JsonValue& object) {
    FieldMatch match = {.any = false};
    if (field.kind == MatchKind::kRange) {
      match.value = Value(field, json_.Member(object, "start"));
      match.operand = Value(field, json_.Member(object, "end"));
      return match;
    }
    match.value = Value(field, json_.Member(object, "key"));
    if (field.kind == MatchKind::kLpm) {
      match.prefix_length =
          static_cast<int>(json_.Integer(json_.Member(object, "prefix_length"), 0, field.bits));
      match.value = Keep(match.value, PrefixMask(field, match.prefix_length));
    } else if (field.kind == MatchKind::kTernary) {
      match.operand = Keep(Number(json_.Member(object, "mask")), AllOnes(field));
      match.value = Keep(match.value, match.operand);
    }
    return match;
  }

  PipelineOutline::Call ReadCall(const JsonValue& object) {
    const std::optional<size_t> action = ActionWithId(json_.Member(object, "action_id"));
    if (!action) return {};
    PipelineOutline::Call call = {*action, object.position};
    const std::vector<Field>& params = outline_.actions[*action].params;
    const auto data = json_.Items(object, "action_data");
    if (data.size() != params.size()) {
      json_.Fail(object, Invalid("action {} gets {} arguments; give it {}",
                                 outline_.actions[*action].name, data.size(), params.size()));
      return {};
    }
    for (size_t i = 0; i < data.size(); ++i) call.arguments.push_back(Value(params[i], data[i]));
    return call;
  }

  void AddEntry(PipelineOutline::Table& table, const JsonValue& object) {
    PipelineOutline::Entry& entry = table.entries.emplace_back();
    entry.position = object.position;
    const auto matches = json_.Items(object, "match_key");
    if (matches.size() != table.key.size()) {
      return json_.Fail(object, Invalid("an entry of table {} has {} key fields; give it {}",
                                        table.name, matches.size(), table.key.size()));
    }
    for (size_t i = 0; i < matches.size(); ++i) {
      entry.fields.push_back(ReadMatch(table.key[i], matches[i]));
    }
    entry.call = ReadCall(json_.Member(object, "action_entry"));
    if (const JsonValue* priority = object.Find("priority")) {
      entry.priority = json_.Integer(*priority, -kLargestInteger, kLargestInteger);
    }
  }

  // Files of P4-14 list actions by name alone, and describe a profile within its table.
  void ReadActionsAndProfile(PipelineOutline::Table& table, const JsonValue& object) {
    const bool by_id = object.Find("action_ids") != nullptr;
    for (const JsonValue& item : json_.Items(object, by_id ? "action_ids" : "actions")) {
      const std::optional<size_t> action =
          by_id ? ActionWithId(item) : Lookup(action_names_, json_.String(item), "action", item);
      if (action) table.actions.push_back(*action);
    }
    const JsonValue* profile = object.Find("action_profile");
    if (const JsonValue* inlined = object.Find("act_prof_name")) {
      AddProfile(json_.String(*inlined), object);
      profile = inlined;
    }
    if (profile != nullptr) {
      table.profile = Lookup(profiles_, json_.String(*profile), "profile", *profile);
    }
  }

  void AddTable(const JsonValue& object) {
    PipelineOutline::Table table = {Name(object), object.position};
    if (!table_names_.insert(table.name).second) {
      json_.Fail(object, Invalid("a second table has the name {}; rename one", table.name));
    }
    table.size = Size(object);
    table.idles = json_.Flag(object, "support_timeout");
    for (const JsonValue& key : json_.Items(object, "key")) table.key.push_back(ReadKey(key));
    ReadActionsAndProfile(table, object);
    if (json_.Flag(object, "with_counters")) outline_.resources.counted.insert(table.name);
    if (object.Find("direct_meters") != nullptr) outline_.resources.metered.insert(table.name);
    if (const JsonValue* fallback = object.Find("default_entry")) {
      table.const_default =
          json_.Flag(*fallback, "action_const") || json_.Flag(*fallback, "action_entry_const");
      // P4-14 can fix the action and leave its arguments to the controller.
      const std::optional<size_t> action = ActionWithId(json_.Member(*fallback, "action_id"));
      if (fallback->Find("action_data") != nullptr ||
          (action && outline_.actions[*action].params.empty())) {
        table.default_call = ReadCall(*fallback);
      } else {
        table.const_default = false;
      }
    }
    for (const JsonValue& entry : json_.Items(object, "entries")) AddEntry(table, entry);
    if (table.profile && !table.entries.empty()) {
      json_.Fail(object,
                 Unimplemented("table {} has a profile and entries, which is not supported; "
                               "write the entries from the controller",
                               table.name));
    }
    outline_.tables.push_back(std::move(table));
  }

  // An index has 32 bits.
  Resource ReadArray(const JsonValue& object) {
    return {{Name(object)}, json_.Integer(json_.Member(object, "size"), 0, int64_t{1} << 32)};
  }

  std::string Binding(const JsonValue& object) {
    return json_.String(json_.Member(object, "binding"));
  }

  void ReadResources(const JsonValue& root) {
    Resources& found = outline_.resources;
    for (const JsonValue& counter : json_.Items(root, "counter_arrays")) {
      if (json_.Flag(counter, "is_direct")) {
        found.counters.push_back({{Name(counter)}, 0, 0, Binding(counter)});
        found.counted.insert(Binding(counter));
      } else {
        found.counters.push_back(ReadArray(counter));
      }
    }
    for (const JsonValue& meter : json_.Items(root, "meter_arrays")) {
      if (json_.Flag(meter, "is_direct")) {
        found.metered.insert(Binding(meter));
        found.meter_names[Binding(meter)] = Name(meter);
      } else {
        found.meters.push_back(ReadArray(meter));
      }
    }
    for (const JsonValue& array : json_.Items(root, "register_arrays")) {
      found.registers.push_back(ReadArray(array));
      found.registers.back().bits = Width(json_.Member(array, "bitwidth"));
    }
    for (const JsonValue& set : json_.Items(root, "parse_vsets")) {
      found.value_sets.push_back(
          {{Name(set)}, Size(set), Width(json_.Member(set, "compressed_bitwidth"))});
    }
  }

  JsonReader json_;
  PipelineOutline outline_;
  std::map<std::string, const JsonValue*> types_;
  std::map<std::string, std::string> header_types_;
  std::map<int64_t, size_t> action_ids_;
  std::map<std::string, size_t> action_names_;
  std::map<std::string, size_t> profiles_;
  std::map<std::string, size_t> direct_registers_;
  std::set<std::string> table_names_;
};

}  // namespace

Bytes Negate(const Field& field, Bytes value) {
  bool carry = true;
  for (size_t i = value.size(); i-- > 0;) {
    value[i] = static_cast<char>(~value[i] + (carry ? 1 : 0));
    carry = carry && value[i] == 0;
  }
  return Keep(value, AllOnes(field));
}

bool PipelineOutline::Table::compiler_made() const {
  if (name.starts_with("tbl_")) return key.empty() && const_default;
  return name.starts_with("switch_") && name.ends_with("_table") && !entries.empty() &&
         name.find_first_not_of("0123456789", name.find('_') + 1) == name.rfind('_');
}

StatusOr<std::shared_ptr<const JsonValue>> ParsePipeline(std::string_view file,
                                                         std::string_view bytes) {
  IL_ASSIGN_OR_RETURN(const std::string text, DecodeText(file, bytes));
  const size_t first = text.find_first_not_of(" \t\n");
  if (first == std::string::npos) return Invalid("{}: the file is empty; {}", file, kPipelineCure);
  const auto mistaken = [&](std::string_view looks) {
    return Invalid("{}: this looks like {}, not a bmv2 pipeline; {}", file, looks, kPipelineCure);
  };
  if (text[first] != '{') {
    if (LooksLikeP4Source(text)) return mistaken("P4 source");
    if (text.find("preamble") != std::string::npos) return mistaken("a P4Info");
  }
  IL_ASSIGN_OR_RETURN(JsonValue root, ParseJsonDocument(file, text));
  if (root.Find("pipelines") == nullptr) {
    const bool p4info = root.Find("tables") != nullptr || root.Find("pkgInfo") != nullptr;
    return mistaken(p4info ? "a P4Info" : "other JSON (it has no \"pipelines\")");
  }
  return std::make_shared<const JsonValue>(std::move(root));
}

StatusOr<PipelineOutline> ReadPipeline(std::string_view file, const JsonValue& root) {
  return PipelineReader(file).Read(root);
}

}  // namespace interlock
