#include "daemon/backend/software/pipeline/compile/actions.h"

namespace interlock::pipeline {

std::string FragmentOf(const JsonValue& part, const std::string& fallback) {
  const JsonValue* info = part.Find("source_info");
  const JsonValue* fragment = info == nullptr ? nullptr : info->Find("source_fragment");
  return fragment == nullptr || fragment->text.empty() ? fallback : fragment->text;
}

void Actions::CompileAction(const JsonValue& action, std::vector<Value> arguments,
                            std::string description, Label exit, const Site* site) {
  if (!out.ok()) return;
  std::set<uint32_t> arrays;
  CollectRegisters(action, arrays);
  if (!arrays.empty())
    out.Emit(Op::kLock, 0, Append(out.code().locks, {arrays.begin(), arrays.end()}));
  operands_.SetParameters(std::move(arguments));
  exits_ = false;
  site_ = site;
  CompilePrimitives(json.Items(action, "primitives"));
  operands_.SetParameters({});
  if (!arrays.empty()) out.Emit(Op::kUnlock);
  if (site != nullptr && !site->choice.cells.empty()) {
    // A table's actions follow it at once.
    out.Emit(Op::kStoreCells, 0, out.code().tables.size() - 1,
             &site->choice - site->table.choices.data());
  }
  site_ = nullptr;
  out.Emit(Op::kNote, 0,
           Append(out.code().notes, {Note::Kind::kActionEnd, std::move(description)}));
  if (exits_) out.JumpIfSet(exit, kExitSlot);
}

void Actions::CollectRegisters(const JsonValue& part, std::set<uint32_t>& arrays) {
  const JsonValue* type = part.Find("type");
  if (type != nullptr && (type->text == "register" || type->text == "register_array")) {
    const JsonValue& name = type->text == "register" ? json.Item(NameIn(part), 0) : NameIn(part);
    if (const auto array = resources.FindArray(out.code().registers, name)) arrays.insert(*array);
  }
  for (const JsonValue& child : part.children) CollectRegisters(child, arrays);
}

void Actions::CompilePrimitives(std::span<const JsonValue> primitives) {
  std::vector<Label> labels(primitives.size() + 1);
  for (Label& label : labels) label = out.NewLabel();
  for (size_t i = 0; i < primitives.size() && out.ok(); ++i) {
    out.Bind(labels[i]);
    CompilePrimitive(primitives[i], labels);
    operands_.WriteBack();
  }
  out.Bind(labels.back());
}

void Actions::CompilePrimitive(const JsonValue& primitive, std::span<const Label> labels) {
  static constexpr Primitive<Actions> kKnown[] = {
      {"assign", 2, &Actions::Assign},
      {"modify_field", 2, &Actions::Assign},
      {"assign_VL", 2, &Actions::Assign},
      {"assign_header", 2, &Actions::AssignHeaders},
      {"copy_header", 2, &Actions::AssignHeaders},
      {"assign_union", 2, &Actions::AssignHeaders},
      {"assign_header_stack", 2, &Actions::AssignHeaders},
      {"assign_union_stack", 2, &Actions::AssignHeaders},
      {"add_header", 1, &Actions::AddHeader},
      {"add_header_fast", 1, &Actions::AddHeader},
      {"remove_header", 1, &Actions::RemoveHeader},
      {"push", 2, &Actions::ShiftStack},
      {"pop", 2, &Actions::ShiftStack},
      {"add", 3, &Actions::Calculate},
      {"subtract", 3, &Actions::Calculate},
      {"bit_and", 3, &Actions::Calculate},
      {"bit_or", 3, &Actions::Calculate},
      {"bit_xor", 3, &Actions::Calculate},
      {"shift_left", 3, &Actions::Calculate},
      {"shift_right", 3, &Actions::Calculate},
      {"add_to_field", 2, &Actions::Calculate},
      {"subtract_from_field", 2, &Actions::Calculate},
      {"_jump", 1, &Actions::Jump},
      {"_jump_if_zero", 2, &Actions::Jump},
      {"exit", 0, &Actions::Exit},
      {"hit_index", 1, &Actions::TakeHitIndex},
      {"write_param", 2, &Actions::WriteParam},
      {"_DirectRegister_read", 2, &Actions::ReadDirectRegister},
      {"_DirectRegister_write", 2, &Actions::WriteDirectRegister},
      {"add_entry", 3, &Actions::AddEntry},
      {"add_entry_with_registers", 4, &Actions::AddEntry},
      {"no_op", 0, nullptr}};
  out.Enter(primitive);
  const std::string op = json.String(json.Member(primitive, "op"));
  const Use use = {primitive, op, json.Items(primitive, "parameters"), labels};
  if (CompileIfKnown<Actions>(*this, kKnown, use, out) || externs_(use)) return;
  out.Fail(Unimplemented("the primitive \"{}\" is not supported; use only {}'s externs", op,
                         program.architecture.name));
}

void Actions::Assign(const Use& use) {
  if (use.op == "assign" && IsParameter(use[0])) return WriteParam(use);
  operands_.Assign(use[0], use[1]);
}

void Actions::Calculate(const Use& use) {
  static constexpr std::pair<std::string_view, Op> kPrefixes[] = {{"add", Op::kAdd},
                                                                  {"subtract", Op::kSubtract},
                                                                  {"bit_and", Op::kAnd},
                                                                  {"bit_or", Op::kOr},
                                                                  {"bit_xor", Op::kXor},
                                                                  {"shift_left", Op::kShiftLeft},
                                                                  {"shift_right", Op::kShiftRight}};
  const Value a = operands_.Read(use[use.parameters.size() - 2]);
  const Value b = operands_.Read(use.parameters.back());
  for (const auto& [prefix, op] : kPrefixes) {
    if (!use.op.starts_with(prefix)) continue;
    // A left shift is the only result that needs a bound; one spare word shows any overflow.
    const uint32_t demand = op == Op::kShiftLeft ? operands_.FieldOf(use[0]).raw.bits + 64 : kExact;
    operands_.Write(use[0], math.Binary(op, a, b, demand));
  }
}

void Actions::InvalidateSiblings(const Header& header) {
  for (const Slot sibling : header.siblings) out.Move(sibling, out.Constant(0));
}

void Actions::AssignHeaders(const Use& use) {
  const Aggregate to = operands_.AggregateOf(use[0], true);
  const Aggregate from = operands_.AggregateOf(use[1]);
  if (to.elements.size() != from.elements.size()) {
    return out.Fail(Invalid("{} gets stacks of two sizes; generate the file again", use.op));
  }
  if (!headers.ExpectAlike(to.elements[0], from.elements[0])) return;
  for (size_t i = 0; i < to.elements.size(); ++i) {
    for (size_t member = 0; member < to.elements[i].size(); ++member) {
      const Header& a = to.elements[i][member];
      const Header& b = from.elements[i][member];
      const Label invalid = out.NewLabel();
      out.Move(a.slot, headers.Validity(b));
      out.JumpIfZero(invalid, a.slot);
      out.Emit(Op::kCopy, a.slot + 1, b.slot + 1, a.type->words - 1);
      InvalidateSiblings(a);
      out.Bind(invalid);
    }
  }
  if (to.next && from.next) out.Move(*to.next, *from.next);
}

void Actions::AddHeader(const Use& use) {
  const Header header = operands_.AggregateOf(use[0], true).elements[0][0];
  const Label done = out.NewLabel();
  if (use.op == "add_header") {
    out.JumpIfSet(done, headers.Validity(header));
    out.Emit(Op::kZero, header.slot, 0, header.type->words);
    out.Emit(Op::kAdd, kLengthSlot, kLengthSlot, out.Constant(header.type->fixed_bits / 8));
  }
  out.Move(header.slot, out.Constant(1));
  InvalidateSiblings(header);
  out.Bind(done);
}

void Actions::RemoveHeader(const Use& use) {
  const Aggregate aggregate = operands_.AggregateOf(use[0], true);
  for (const Header& header : aggregate.elements[0]) {
    const Label done = out.NewLabel();
    out.JumpIfZero(done, header.slot);
    out.Move(header.slot, out.Constant(0));
    out.Emit(Op::kSubtract, kLengthSlot, kLengthSlot, out.Constant(header.type->fixed_bits / 8));
    for (const HeaderField& field : header.type->fields) {
      if (!field.varbit) continue;
      const Slot bits = header.slot + field.raw.slot + field.raw.words();
      out.Emit(Op::kSubtract, kLengthSlot, kLengthSlot,
               out.Compute(Op::kShiftRight, bits, out.Constant(3)));
    }
    out.Bind(done);
  }
}

void Actions::ShiftStack(const Use& use) {
  Aggregate stack = operands_.AggregateOf(use[0], true);
  if (!stack.next) return out.Fail(Invalid("{} needs a stack; generate the file again", use.op));
  const size_t size = stack.elements.size();
  const size_t count = std::min<uint64_t>(operands_.ReadKnown(use[1]), size);
  const bool push = use.op == "push";
  if (push) std::reverse(stack.elements.begin(), stack.elements.end());
  for (size_t i = 0; i < size; ++i) {
    for (size_t member = 0; member < stack.elements[i].size(); ++member) {
      const Header& to = stack.elements[i][member];
      if (i + count < size) {
        // bmv2 swaps, which shows in the fields of a vacated element.
        const Slot from = stack.elements[i + count][member].slot;
        const Slot spare = out.Allocate(to.type->words);
        out.Emit(Op::kCopy, spare, to.slot, to.type->words);
        out.Emit(Op::kCopy, to.slot, from, to.type->words);
        out.Emit(Op::kCopy, from, spare, to.type->words);
      } else {
        out.Move(to.slot, out.Constant(0));
      }
    }
  }
  const Label within = out.NewLabel();
  out.Emit(push ? Op::kAdd : Op::kSubtract, *stack.next, *stack.next, out.Constant(count));
  out.Jump(within, Op::kIfNotLess, out.Constant(size), *stack.next);
  out.Move(*stack.next, out.Constant(push ? size : 0));
  out.Bind(within);
}

void Actions::Jump(const Use& use) {
  const uint64_t position = operands_.ReadKnown(use.parameters.back());
  const Label target = use.labels[std::min<uint64_t>(position, use.labels.size() - 1)];
  if (use.op == "_jump") return out.Jump(target);
  operands_.JumpIf(target, use[0], false);
}

void Actions::Exit(const Use& /*use*/) {
  exits_ = true;
  out.Move(kExitSlot, out.Constant(1));
  out.Tell("The program exits: the rest of this control is skipped.");
}

void Actions::TakeHitIndex(const Use& use) {
  if (!hit_index_) {
    return out.Fail(
        Invalid("hit_index is used where no row has matched; call it in an action of a table that "
                "a controller fills"));
  }
  // The sign fills a field of any width with ones.
  operands_.Write(use[0], {{*hit_index_, 64, true}});
}

}  // namespace interlock::pipeline
