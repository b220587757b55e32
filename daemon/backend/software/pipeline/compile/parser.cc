// Compiles a parser's states. An error ends the block with its number in kErrorSlot.

#include "daemon/backend/software/pipeline/compile/blocks.h"
#include "model/base/limits.h"

namespace interlock::pipeline {
namespace {

// Splits a transition's value or mask into a big-endian number for each element of the key.
std::vector<Bytes> SplitByKey(BytesView number, const std::vector<Value>& key) {
  std::vector<Bytes> parts(key.size());
  for (size_t i = key.size(); i-- > 0;) {
    const size_t size = std::min<size_t>(number.size(), (key[i].bits + 7) / 8);
    parts[i] = Bytes((key[i].bits + 7) / 8 - size, '\0');
    parts[i] += number.substr(number.size() - size);
    number.remove_suffix(size);
  }
  return parts;
}

class ParserCompiler : private BlockContext {
 public:
  explicit ParserCompiler(const BlockContext& context)
      : BlockContext(context), states_(json, out) {}

  void Compile(const JsonValue& parser) {
    operands.SetInParser(true);
    for (const JsonValue& state : json.Items(parser, "parse_states")) states_.Add(state);
    out.Jump(states_.LabelOf(parser.Find("init_state")));
    while (const JsonValue* state = states_.Next()) {
      for (const JsonValue& step : json.Items(*state, "parser_ops")) CompileStep(step);
      CompileTransitions(*state);
    }
    operands.SetInParser(false);
  }

 private:
  void CompileStep(const JsonValue& step) {
    out.Enter(step);
    const std::string op = json.String(json.Member(step, "op"));
    const JsonValue& parameters = json.Member(step, "parameters");
    const JsonValue& first = json.Item(parameters, 0);
    if (op == "extract") {
      Extract(first, nullptr);
    } else if (op == "extract_VL") {
      Extract(first, &json.Item(parameters, 1));
    } else if (op == "set") {
      operands.Assign(first, json.Item(parameters, 1));
      operands.WriteBack();
    } else if (op == "verify") {
      const Label holds = out.NewLabel();
      operands.JumpIf(holds, first, true);
      out.Emit(Op::kFail, 0, math.Index(operands.Read(json.Item(parameters, 1))));
      out.Bind(holds);
    } else if (op == "advance") {
      out.Emit(Op::kAdvance, 0, math.Index(operands.Read(first)));
    } else if (op == "shift") {
      out.Emit(Op::kAdvance, 0, out.Constant(8 * json.Integer(first, 0, limits::kPacketBytes)));
    } else if (op == "primitive") {
      actions.CompilePrimitives(json.Items(parameters));
    } else {
      out.Fail(Unimplemented("the parser operation \"{}\" is not supported; do without it", op));
    }
  }

  void Extract(const JsonValue& target, const JsonValue* length) {
    const std::string type = json.String(json.Member(target, "type"));
    const JsonValue& name = json.Member(target, "value");
    std::optional<Slot> bits;
    if (length != nullptr) bits = math.Index(operands.Read(*length));
    if (type == "regular") return ExtractHeader(headers.FindHeader(name), bits);
    if (type != "stack" && type != "union_stack") {
      return out.Fail(Unimplemented("extracting into \"{}\" is not supported; use a header", type));
    }
    const Aggregate stack = type == "stack"
                                ? headers.Find("header_stack", name)
                                : headers.StackOfMember(json.Item(name, 0), json.Item(name, 1));
    const Label done = out.NewLabel();
    for (size_t i = 0; i < stack.elements.size() && out.ok(); ++i) {
      const Label later = out.NewLabel();
      out.Jump(later, Op::kIfUnequal, *stack.next, out.Constant(i));
      ExtractHeader(stack.elements[i][0], bits);
      out.Move(*stack.next, out.Constant(i + 1));
      out.Jump(done);
      out.Bind(later);
    }
    out.Emit(Op::kFail, 0, out.Constant(out.code().errors.out_of_bounds));
    out.Bind(done);
  }

  // The formula names the fields before the varbit, which are still in the packet.
  Slot LengthByFormula(const HeaderType& type) {
    std::vector<Value> fields;
    uint32_t offset = 0;
    for (const HeaderField& field : type.fields) {
      if (field.varbit) break;
      fields.push_back(field.raw.bits == 0 ? math.Constant(0)
                                           : operands.Peek(offset, field.raw.bits));
      offset += field.raw.bits;
    }
    operands.SetParameters(std::move(fields));
    const Slot bits = math.Index(operands.Read(*type.length));
    operands.SetParameters({});
    return bits;
  }

  void ExtractHeader(const Header& header, std::optional<Slot> bits) {
    if (!bits && header.type->length != nullptr) bits = LengthByFormula(*header.type);
    Extraction extraction = {.fixed_bytes = header.type->fixed_bits / 8};
    headers.AddToLayout(extraction.layout, header);
    out.Emit(bits ? Op::kExtractVariable : Op::kExtract, 0,
             Append(out.code().extractions, std::move(extraction)), bits.value_or(0));
    actions.InvalidateSiblings(header);
    out.Tell(fmt::format("The parser extracts header {}.", header.name), {},
             Note::Kind::kExtracted);
    out.code().notes.back().header = headers.NameForTraces(header);
  }

  void CompileTransitions(const JsonValue& state) {
    std::vector<Value> key;
    for (const JsonValue& element : json.Items(state, "transition_key")) {
      const HeaderField field = operands.FieldOf(element);
      if (field.raw.bits > 0) key.push_back({field.raw});
    }
    const JsonValue* fallback = nullptr;
    for (const JsonValue& transition : json.Items(state, "transitions")) {
      if (!out.ok()) return;
      out.Enter(transition);
      const JsonValue* type = transition.Find("type");
      const std::string kind = type == nullptr ? "hexstr" : type->text;
      if (kind == "default" ||
          (kind == "hexstr" && json.Member(transition, "value").text == "default")) {
        fallback = transition.Find("next_state");
        continue;
      }
      const Label differs = out.NewLabel();
      if (kind == "hexstr") {
        MatchValue(transition, key, differs);
      } else if (kind == "parse_vset") {
        MatchValueSet(transition, key, differs);
      } else {
        out.Fail(Unimplemented("the transition type \"{}\" is not supported; use a value", kind));
      }
      out.Jump(states_.LabelOf(transition.Find("next_state")));
      out.Bind(differs);
    }
    out.Jump(states_.LabelOf(fallback));
  }

  std::vector<Bytes> MasksOf(const JsonValue& transition, const std::vector<Value>& key) {
    const JsonValue* mask = transition.Find("mask");
    return mask == nullptr ? std::vector<Bytes>() : SplitByKey(ReadMagnitude(json, *mask), key);
  }

  void MatchValue(const JsonValue& transition, const std::vector<Value>& key, Label differs) {
    std::vector<Bytes> values =
        SplitByKey(ReadMagnitude(json, json.Member(transition, "value")), key);
    const std::vector<Bytes> masks = MasksOf(transition, key);
    for (size_t i = 0; i < key.size(); ++i) {
      Value element = key[i];
      if (!masks.empty()) {
        if (Significant(masks[i]).empty()) continue;
        for (size_t byte = 0; byte < masks[i].size(); ++byte) values[i][byte] &= masks[i][byte];
        element = math.Binary(Op::kAnd, element, math.Constant(masks[i]));
      }
      math.JumpIf(differs, element, Relation::kUnequal, math.Constant(values[i]));
    }
  }

  void MatchValueSet(const JsonValue& transition, const std::vector<Value>& key, Label differs) {
    const JsonValue& name = json.Member(transition, "value");
    NeedItem(json, root, "parse_vsets", "name", name);
    const std::optional<TableIndex> set = TableNamed(program, name.text, TableRole::kValueSet);
    // A set that no controller can name stays empty.
    if (!set) return out.Jump(differs);
    const std::vector<Bytes> masks = MasksOf(transition, key);
    Value joined = math.Constant(0);
    for (size_t i = 0; i < key.size(); ++i) {
      const Value element =
          masks.empty() ? key[i] : math.Binary(Op::kAnd, key[i], math.Constant(masks[i]));
      joined = i == 0 ? element
                      : math.Binary(Op::kOr,
                                    math.Binary(Op::kShiftLeft, joined, math.Constant(key[i].bits)),
                                    element);
    }
    const Table& table = program[*set];
    const Value member = math.Temporary(program[table.actions[0].action].params[0].bits);
    math.Store(member, joined);
    out.JumpIfZero(differs, out.Compute(Op::kInSet, member.slot, Raw(*set)));
    out.Tell(fmt::format("The parser finds {{}} in value set {}.", table.alias), {member});
  }

  NodeQueue states_;
};

}  // namespace

void CompileParser(const BlockContext& context, const JsonValue& parser) {
  ParserCompiler(context).Compile(parser);
}

}  // namespace interlock::pipeline
