// Compiles a control: its conditionals, and its tables with their actions in line.
//
// A table of the Program becomes a lookup in the device's tables. Any other cannot change, so it
// becomes plain code.

#include <bit>

#include "daemon/backend/software/pipeline/compile/blocks.h"
#include "daemon/backend/software/tables/words.h"
#include "model/base/limits.h"

namespace interlock::pipeline {
namespace {

uint32_t TrailingZeros(BytesView number) {
  uint32_t zeros = 0;
  for (; !number.empty() && number.back() == 0; number.remove_suffix(1)) zeros += 8;
  return number.empty() ? 0 : zeros + std::countr_zero(static_cast<uint8_t>(number.back()));
}

class ControlCompiler : private BlockContext {
 public:
  explicit ControlCompiler(const BlockContext& context)
      : BlockContext(context), nodes_(json, out) {}

  void Compile(const JsonValue& control) {
    std::set<const JsonValue*> tables;
    for (const char* section : {"tables", "conditionals", "action_calls"}) {
      for (const JsonValue& node : json.Items(control, section)) nodes_.Add(node);
    }
    for (const JsonValue& table : json.Items(control, "tables")) tables.insert(&table);
    out.Jump(nodes_.LabelOf(control.Find("init_table")));
    while (const JsonValue* node = nodes_.Next()) {
      if (tables.contains(node)) {
        const auto table = TableNamed(program, Name(*node), TableRole::kProgram);
        table ? CompileLookup(*node, *table) : CompileFixedTable(*node);
      } else if (node->Find("expression") != nullptr) {
        CompileConditional(*node);
      } else {
        CompileCall(*node, *node);
        out.Jump(nodes_.LabelOf(node->Find("next_node")));
      }
    }
  }

 private:
  std::string Name(const JsonValue& object) { return json.String(json.Member(object, "name")); }

  void CompileConditional(const JsonValue& node) {
    // A condition that the compiler added has no text, and would mean nothing to a reader.
    const std::string condition = FragmentOf(node, "");
    const Label holds = out.NewLabel();
    const Label fails = out.NewLabel();
    operands.JumpIf(fails, json.Member(node, "expression"), false);
    out.Jump(holds);
    out.Bind(fails);
    if (!condition.empty()) out.Tell(fmt::format("The condition `{}` is false.", condition));
    out.Jump(nodes_.LabelOf(node.Find("false_next")));
    out.Bind(holds);
    if (!condition.empty()) out.Tell(fmt::format("The condition `{}` is true.", condition));
    out.Jump(nodes_.LabelOf(node.Find("true_next")));
  }

  static bool BranchesOnHit(const JsonValue& next_tables) {
    return std::ranges::any_of(next_tables.children, [](const JsonValue& next) {
      return next.key == "__HIT__" || next.key == "__MISS__";
    });
  }

  // `action` is null if none ran.
  Label Successor(const JsonValue& table, const JsonValue* action, bool hit) {
    const JsonValue& next_tables = json.Member(table, "next_tables");
    std::string wanted = action == nullptr ? "" : Name(*action);
    if (BranchesOnHit(next_tables)) wanted = hit ? "__HIT__" : "__MISS__";
    for (const JsonValue& next : next_tables.children) {
      if (next.key == wanted) return nodes_.LabelOf(next_tables.Find(wanted));
    }
    return nodes_.LabelOf(table.Find("base_default_next"));
  }

  uint32_t ParameterBits(const JsonValue& parameter) {
    return json.Integer(json.Member(parameter, "bitwidth"), 1, limits::kFieldBits);
  }

  // The packet's value for one field of a key: masked, and zero while its header is invalid.
  Value ReadKey(const JsonValue& key, uint32_t& bits) {
    const JsonValue& target = json.Member(key, "target");
    bits = 1;
    if (json.Member(key, "match_type").text == "valid")
      return {{headers.Validity(headers.FindHeader(target)), 1}};
    const HeaderField field = headers.FindField(target);
    bits = std::max(field.raw.bits, 1U);
    Value value = {{field.raw.slot, bits}};
    if (field.valid && value.words() == 1) {
      value.slot = out.Compute(Op::kMultiply, field.raw.slot, *field.valid);
    } else if (field.valid) {
      value = math.Temporary(bits);
      for (uint32_t i = 0; i < value.words(); ++i) {
        out.Emit(Op::kMultiply, value.slot + i, field.raw.slot + i, *field.valid);
      }
    }
    const JsonValue* mask = key.Find("mask");
    return mask == nullptr ? value : math.Binary(Op::kAnd, value, operands.ReadConstant(*mask));
  }

  Slot BuildKey(const JsonValue& node, const Table& table) {
    const auto keys = json.Items(node, "key");
    const Slot first = out.Allocate(tables::WordCount(table.key));
    Slot next = first;
    for (size_t i = 0; i < std::min(keys.size(), table.key.size()); ++i) {
      uint32_t bits = 0;
      Value value = ReadKey(keys[i], bits);
      const Number field = {next, DeviceBits(table.key[i])};
      if (const JsonValue* mask = keys[i].Find("mask"); mask != nullptr && field.bits < bits) {
        value = math.Binary(Op::kShiftRight, value,
                            math.Constant(TrailingZeros(ReadMagnitude(json, *mask))));
      }
      math.Store(field, value);
      next += field.words();
    }
    return first;
  }

  void AddSelector(const JsonValue& node, TableCode& code) {
    const JsonValue* profile = &node;
    if (const JsonValue* name = node.Find("action_profile")) {
      profile = nullptr;
      for (const JsonValue& control : json.Items(root, "pipelines")) {
        if (profile == nullptr)
          profile = FindItem(json, control, "action_profiles", "name", name->text);
      }
    }
    const JsonValue* selector = profile == nullptr ? nullptr : profile->Find("selector");
    if (selector != nullptr) code.selector = resources.AddCalculation(*selector);
  }

  void AddDirectMeter(const JsonValue& node, TableCode& code) {
    const JsonValue* name = node.Find("direct_meters");
    const JsonValue* meter =
        name == nullptr ? nullptr : NeedItem(json, root, "meter_arrays", "name", *name);
    if (meter == nullptr) return;
    const JsonValue* type = meter->Find("type");
    code.meters_bytes = type != nullptr && type->text == "bytes";
    if (const JsonValue* target = meter->Find("result_target"))
      code.colour = headers.PlaceOf(headers.FindField(*target));
  }

  // The table's own copy of an action, or null.
  const JsonValue* CopyOf(const JsonValue& node, const std::string& name) {
    if (node.Find("action_ids") == nullptr) return FindItem(json, root, "actions", "name", name);
    for (const JsonValue& id : json.Items(node, "action_ids")) {
      const JsonValue* action = NeedItem(json, root, "actions", "id", id);
      if (action != nullptr && Name(*action) == name) return action;
    }
    return nullptr;
  }

  // For the table that is added next.
  void NoteIfPrefetchable(const JsonValue& node, const Table& table) {
    const auto keys = json.Items(node, "key");
    if (keys.empty() || table.key.size() != 1 || tables::WordCount(table.key) != 1 ||
        json.Member(keys[0], "match_type").text == "valid")
      return;
    const Slot slot = out.OriginOf(headers.FindField(json.Member(keys[0], "target")).raw.slot);
    const auto position = static_cast<uint32_t>(out.code().tables.size());
    const std::vector<Extraction>& extractions = out.code().extractions;
    for (uint32_t i = 0; i < extractions.size(); ++i) {
      uint32_t offset = 0;
      for (const Segment& segment : extractions[i].layout.segments) {
        for (const Piece& piece : segment.pieces) {
          if (piece.slot == slot && piece.bits == DeviceBits(table.key[0]))
            return out.code().prefetch_keys.push_back({position, i, offset, piece.bits});
          offset += piece.bits;
        }
      }
    }
  }

  TableCode::Choice ChoiceOf(ActionIndex index) {
    const Action& action = program[index];
    std::vector<uint32_t> offsets = {0};
    for (const Field& param : action.params)
      offsets.push_back(offsets.back() + WordsFor(DeviceBits(param)));
    TableCode::Choice choice = {index, out.Allocate(offsets.back()), offsets.back()};
    for (const size_t param : action.cells) {
      const uint32_t words = offsets[param + 1] - offsets[param];
      choice.cells.push_back({choice.arguments + offsets[param], out.Allocate(words), words});
    }
    return choice;
  }

  void CompileLookup(const JsonValue& node, TableIndex index) {
    const Table& table = program[index];
    TableCode code = {index, BuildKey(node, table), out.Allocate(1)};
    NoteIfPrefetchable(node, table);
    AddSelector(node, code);
    AddDirectMeter(node, code);
    if (table.hit_index) code.hit_index = out.Allocate(1);
    actions.SetHitIndex(table.key.empty() ? out.Constant(~uint64_t{0}) : code.hit_index);
    std::vector<const JsonValue*> copies;
    for (const TableAction& listed : table.actions) {
      const JsonValue* copy = CopyOf(node, program[listed.action].name);
      if (copy == nullptr) continue;
      code.choices.push_back(ChoiceOf(listed.action));
      copies.push_back(copy);
    }
    copies.push_back(nullptr);
    out.Emit(Op::kApply, 0, Append(out.code().tables, code));
    std::vector<Label> cases;
    while (cases.size() < copies.size()) out.Jump(cases.emplace_back(out.NewLabel()), Op::kCase);
    for (size_t i = copies.size(); i-- > 0;) {
      out.Bind(cases[i]);
      if (copies[i] != nullptr) CompileChoice(*copies[i], {code, code.choices[i]});
      if (BranchesOnHit(json.Member(node, "next_tables"))) {
        out.JumpIfZero(Successor(node, copies[i], false), code.hit);
      }
      out.Jump(Successor(node, copies[i], true));
    }
    actions.SetHitIndex(std::nullopt);
  }

  void CompileChoice(const JsonValue& copy, const Site& site) {
    const Table& table = program[site.table.table];
    const Action& action = program[site.choice.action];
    const auto parameters = json.Items(copy, "runtime_data");
    std::vector<Value> arguments;
    Slot next = site.choice.arguments;
    for (size_t i = 0; i < std::min(parameters.size(), action.declared()); ++i) {
      const Value given = {{next, DeviceBits(action.params[i])}};
      next += given.words();
      const uint32_t bits = ParameterBits(parameters[i]);
      arguments.push_back(given.bits <= bits ? given : math.Temporary(bits));
      if (given.bits > bits) math.Store(arguments.back(), given);
    }
    actions.CompileAction(copy, std::move(arguments),
                          fmt::format("action {} of table {}", action.alias, table.alias),
                          nodes_.end(), &site);
  }

  // From an object with `action_id` and `action_data`. Returns the action.
  const JsonValue* CompileCall(const JsonValue& node, const JsonValue& call) {
    const JsonValue* action = NeedItem(json, root, "actions", "id", json.Member(call, "action_id"));
    if (action == nullptr) return nullptr;
    const auto parameters = json.Items(*action, "runtime_data");
    const auto data = json.Items(call, "action_data");
    std::vector<Value> arguments;
    for (size_t i = 0; i < parameters.size(); ++i) {
      const Value given = i < data.size() ? operands.ReadConstant(data[i]) : math.Constant(0);
      arguments.push_back(given);
      if (given.is_signed || given.bits > ParameterBits(parameters[i])) {
        arguments.back() = math.Temporary(ParameterBits(parameters[i]));
        math.Store(arguments.back(), given);
      }
    }
    // The compiler wraps plain statements in actions too, whose names have no dot and mean nothing.
    std::string description = fmt::format("action {}", Name(*action));
    if (Name(*action).find('.') == std::string::npos) {
      const auto primitives = json.Items(*action, "primitives");
      description = fmt::format(
          "the code at `{}`", FragmentOf(primitives.empty() ? node : primitives[0], Name(*action)));
    } else {
      out.Tell(fmt::format("The control calls {}.", description));
    }
    actions.CompileAction(*action, std::move(arguments), std::move(description), nodes_.end());
    return action;
  }

  void MatchFixed(const JsonValue& key, const Value& value, uint32_t bits, const JsonValue& match,
                  Label differs) {
    const auto constant = [&](std::string_view name) {
      const Value given = math.Wrap(operands.ReadConstant(json.Member(match, name)), bits);
      const JsonValue* mask = key.Find("mask");
      return mask == nullptr ? given : math.Binary(Op::kAnd, given, operands.ReadConstant(*mask));
    };
    if (match.Find("start") != nullptr) {
      math.JumpIf(differs, value, Relation::kLess, constant("start"));
      return math.JumpIf(differs, value, Relation::kGreater, constant("end"));
    }
    Value difference = math.Binary(Op::kXor, value, constant("key"));
    if (match.Find("mask") != nullptr)
      difference = math.Binary(Op::kAnd, difference, constant("mask"));
    if (const JsonValue* length = match.Find("prefix_length")) {
      difference = math.Binary(Op::kShiftRight, difference,
                               math.Constant(bits - json.Integer(*length, 0, bits)));
    }
    math.JumpIf(differs, difference, Relation::kUnequal, math.Constant(0));
  }

  // The lowest wins.
  int64_t RankOf(const JsonValue& node, const JsonValue& entry) {
    constexpr int64_t kMost = LowMask(62);
    if (json.Member(node, "match_type").text != "lpm") {
      const JsonValue* priority = entry.Find("priority");
      return priority == nullptr ? 0 : json.Integer(*priority, -kMost, kMost);
    }
    for (const JsonValue& match : json.Items(entry, "match_key")) {
      if (const JsonValue* length = match.Find("prefix_length"))
        return -json.Integer(*length, 0, kMost);
    }
    return 0;
  }

  void CompileFixedTable(const JsonValue& node) {
    std::multimap<int64_t, const JsonValue*> entries;
    for (const JsonValue& entry : json.Items(node, "entries"))
      entries.emplace(RankOf(node, entry), &entry);
    const auto keys = json.Items(node, "key");
    std::vector<Value> values;
    std::vector<uint32_t> widths(keys.size());
    values.reserve(keys.size());
    for (size_t i = 0; i < keys.size(); ++i) values.push_back(ReadKey(keys[i], widths[i]));
    for (const auto& [rank, entry] : entries) {
      const Label differs = out.NewLabel();
      for (size_t i = 0; i < keys.size(); ++i) {
        MatchFixed(keys[i], values[i], widths[i], json.Item(json.Member(*entry, "match_key"), i),
                   differs);
      }
      out.Jump(Successor(node, CompileCall(node, json.Member(*entry, "action_entry")), true));
      out.Bind(differs);
    }
    const JsonValue* fallback = node.Find("default_entry");
    out.Jump(Successor(node, fallback == nullptr ? nullptr : CompileCall(node, *fallback), false));
  }

  NodeQueue nodes_;
};

}  // namespace

void CompileControl(const BlockContext& context, const JsonValue& control) {
  ControlCompiler(context).Compile(control);
}

}  // namespace interlock::pipeline
