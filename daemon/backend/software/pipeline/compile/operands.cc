#include "daemon/backend/software/pipeline/compile/operands.h"

#include "daemon/backend/software/pipeline/code/bits.h"
#include "daemon/backend/software/pipeline/code/limits.h"
#include "model/base/limits.h"

namespace interlock::pipeline {
namespace {

std::optional<Op> OperatorNamed(std::string_view name) {
  static constexpr std::pair<std::string_view, Op> kOperators[] = {
      {"+", Op::kAdd},        {"-", Op::kSubtract},   {"*", Op::kMultiply}, {"/", Op::kDivide},
      {"%", Op::kModulo},     {"&", Op::kAnd},        {"|", Op::kOr},       {"^", Op::kXor},
      {"<<", Op::kShiftLeft}, {">>", Op::kShiftRight}};
  for (const auto& [spelling, op] : kOperators) {
    if (spelling == name) return op;
  }
  return std::nullopt;
}

std::optional<Relation> RelationNamed(std::string_view name) {
  static constexpr std::string_view kSpellings[] = {"==", "!=", "<", ">=", ">", "<="};
  for (size_t i = 0; i < std::size(kSpellings); ++i) {
    if (kSpellings[i] == name) return static_cast<Relation>(i);
  }
  return std::nullopt;
}

bool IsConditionOperator(std::string_view name) {
  return RelationNamed(name) || name == "and" || name == "or" || name == "not" || name == "d2b" ||
         name == "valid" || name == "valid_union";
}

bool IsDereference(std::string_view name) {
  return name == "dereference_header_stack" || name == "dereference_stack" ||
         name == "dereference_union_stack";
}

}  // namespace

Operands::Term Operands::Open(const JsonValue& operand) {
  if (const JsonValue* op = operand.Find("op")) return {json.String(*op), operand, true};
  std::string type = json.String(json.Member(operand, "type"));
  const JsonValue& value = json.Member(operand, "value");
  if (type == "expression" && out.ok()) return Open(value);
  return {std::move(type), value};
}

Value Operands::ReadConstant(const JsonValue& text) {
  return math.Constant(ReadMagnitude(json, text), text.text.starts_with('-'));
}

uint64_t Operands::ReadKnown(const JsonValue& operand) {
  if (operand.kind == JsonValue::Kind::kNumber) return json.Integer(operand, 0, LowMask(63));
  const Value value = Read(operand);
  if (!value.known)
    json.Fail(operand, Unimplemented("only a constant is supported here; give one"));
  return value.known.value_or(0);
}

Value Operands::Read(const JsonValue& operand, uint32_t demand) {
  const Term term = Open(operand);
  if (!out.ok()) return math.Constant(0);
  if (term.is_operator && term.type != "access_field") return ReadOperator(term, operand, demand);
  if (term.type == "hexstr" || term.type == "bool") return ReadConstant(term.value);
  if (term.type == "runtime_data" || term.type == "local") {
    const size_t position = json.Integer(term.value, 0, LowMask(31));
    if (position < parameters_.size()) return parameters_[position];
    json.Fail(operand, Invalid("there is no parameter {} here; generate the file again", position));
    return math.Constant(0);
  }
  if (term.type == "register") {
    const Label outside = out.NewLabel();
    const Label done = out.NewLabel();
    const Value cell = ReadRegister(json.Item(term.value, 0), json.Item(term.value, 1), outside);
    out.Jump(done);
    out.Bind(outside);
    out.Emit(Op::kZero, cell.slot, 0, cell.words());
    out.Bind(done);
    return cell;
  }
  const HeaderField field = FieldOf(operand);
  if (field.raw.bits == 0) return math.Constant(0);
  if (!field.is_signed || demand <= field.raw.bits) return {field.raw};
  const Value value = math.Wrap({field.raw}, field.raw.bits, true);
  if (!field.may_read_unsigned()) return value;
  const Value flag{{field.raw.slot + field.raw.words(), 1}};
  return math.Binary(Op::kAdd, value,
                     math.Binary(Op::kShiftLeft, flag, math.Constant(field.raw.bits)), demand);
}

Value Operands::ReadOperator(const Term& term, const JsonValue& operand, uint32_t demand) {
  const std::string& name = term.type;
  if (const std::optional<Op> op = OperatorNamed(name)) return ReadBinary(*op, term, demand);
  if (IsConditionOperator(name)) return ReadCondition(operand);
  if (name == "b2d") return Read(Right(term));
  if (name == "?") return ReadChoice(term, demand);
  if (name == "~") {
    return math.Binary(Op::kXor, Read(Right(term), demand), math.Constant("\1", true), demand);
  }
  if (name == "two_comp_mod" || name == "sat_cast" || name == "usat_cast") {
    const uint64_t bits = ReadKnown(Right(term));
    if (bits == 0 || bits > limits::kFieldBits) {
      json.Fail(operand,
                Invalid("{} has the width {}; use 1 to {}", name, bits, limits::kFieldBits));
      return math.Constant(0);
    }
    if (name == "two_comp_mod") return math.Wrap(Read(Left(term), bits), bits, true);
    return math.Clamp(Read(Left(term)), bits, name == "sat_cast");
  }
  if (name == "size_stack" || name == "last_stack_index") {
    const std::optional<Slot> next = AggregateOf(Right(term)).next;
    if (!next) json.Fail(operand, Invalid("{} needs a stack; generate the file again", name));
    if (name == "size_stack") return {{next.value_or(0), 32}};
    return {{out.Compute(Op::kSubtract, next.value_or(0), out.Constant(1)), 64}};
  }
  json.Fail(operand,
            Unimplemented("the operator \"{}\" is not supported here; do without it", name));
  return math.Constant(0);
}

Value Operands::ReadBinary(Op op, const Term& term, uint32_t demand) {
  const bool divides = op == Op::kDivide || op == Op::kModulo;
  const bool shifts = op == Op::kShiftLeft || op == Op::kShiftRight;
  const Value right = Read(Right(term), divides || shifts ? kExact : demand);
  if ((op == Op::kAdd || op == Op::kSubtract) && term.value.Find("left") == nullptr) {
    return math.Binary(op, math.Constant(0), right, demand);
  }
  uint32_t left_demand = divides ? kExact : demand;
  if (op == Op::kAnd && !right.is_signed) left_demand = std::min(demand, right.bits);
  if (op == Op::kShiftRight) {
    const bool bounded =
        demand <= limits::kExpressionBits && right.known && *right.known <= limits::kExpressionBits;
    left_demand = bounded ? demand + static_cast<uint32_t>(*right.known) : kExact;
  }
  return math.Binary(op, Read(Left(term), left_demand), right, demand);
}

Value Operands::ReadChoice(const Term& term, uint32_t demand) {
  const Label otherwise = out.NewLabel();
  const Label take_left = out.NewLabel();
  const Label done = out.NewLabel();
  JumpIf(otherwise, json.Member(term.value, "cond"), false);
  const Value left = Read(Left(term), demand);
  out.Jump(take_left);
  out.Bind(otherwise);
  const Value right = Read(Right(term), demand);
  const Number shape = Widest(left, right);
  const Value result = math.Temporary(shape.bits, shape.is_signed);
  math.Store(result, right);
  out.Jump(done);
  out.Bind(take_left);
  math.Store(result, left);
  out.Bind(done);
  return result;
}

Value Operands::ReadCondition(const JsonValue& operand) {
  const Value result = math.Temporary(1);
  const Label done = out.NewLabel();
  out.Move(result.slot, out.Constant(0));
  JumpIf(done, operand, false);
  out.Move(result.slot, out.Constant(1));
  out.Bind(done);
  return result;
}

void Operands::JumpIf(Label label, const JsonValue& condition, bool wanted) {
  const Term term = Open(condition);
  if (!out.ok()) return;
  if (!term.is_operator || !IsConditionOperator(term.type)) {
    return math.JumpIf(label, Read(condition), wanted ? Relation::kUnequal : Relation::kEqual,
                       math.Constant(0));
  }
  if (term.type == "not") return JumpIf(label, Right(term), !wanted);
  if (term.type == "d2b") return JumpIf(label, Right(term), wanted);
  const Label past = out.NewLabel();
  if (term.type == "and" || term.type == "or") {
    const bool decisive = term.type == "or";
    JumpIf(decisive == wanted ? label : past, Left(term), decisive);
    JumpIf(label, Right(term), wanted);
  } else if (const std::optional<Relation> relation = RelationNamed(term.type)) {
    if (*relation <= Relation::kUnequal && IsAggregate(Left(term))) {
      JumpIfSame(label, term, wanted == (*relation == Relation::kEqual));
    } else {
      const Value left = Read(Left(term));
      math.JumpIf(label, left, wanted ? *relation : Opposite(*relation), Read(Right(term)));
    }
  } else {
    const Aggregate aggregate = AggregateOf(Right(term));
    for (const Header& member : aggregate.elements[0]) {
      out.JumpIfSet(wanted ? label : past, headers.Validity(member));
    }
    if (!wanted) out.Jump(label);
  }
  out.Bind(past);
}

// Two elements are the same if they have a valid member in common, with equal fields.
void Operands::JumpIfSame(Label label, const Term& term, bool wanted) {
  const Aggregate left = AggregateOf(Left(term));
  const Aggregate right = AggregateOf(Right(term));
  if (left.next || right.next) {
    return json.Fail(term.value,
                     Unimplemented("comparing stacks is not supported; compare their elements"));
  }
  if (!headers.ExpectAlike(left.elements[0], right.elements[0])) return;
  const Label past = out.NewLabel();
  for (size_t i = 0; i < left.elements[0].size(); ++i) {
    const Header& a = left.elements[0][i];
    const Header& b = right.elements[0][i];
    const Label differs = out.NewLabel();
    out.JumpIfZero(differs, headers.Validity(a));
    out.JumpIfZero(differs, headers.Validity(b));
    for (uint32_t word = 1; word < a.type->words; ++word) {
      out.Jump(differs, Op::kIfUnequal, a.slot + word, b.slot + word);
    }
    out.Jump(wanted ? label : past);
    out.Bind(differs);
  }
  if (!wanted) out.Jump(label);
  out.Bind(past);
}

bool Operands::IsAggregate(const JsonValue& operand) {
  const Term term = Open(operand);
  if (!term.is_operator) return Headers::IsKind(term.type);
  if (term.type == "?") return out.ok() && IsAggregate(Left(term));
  return IsDereference(term.type) || term.type == "access_union_header";
}

Aggregate Operands::AggregateOf(const JsonValue& operand, bool writing) {
  const Term term = Open(operand);
  if (!IsAggregate(operand) || !out.ok()) {
    json.Fail(operand,
              Invalid("\"{}\" is no header, union or stack; generate the file again", term.type));
    return headers.Find("", term.value);
  }
  if (!term.is_operator) return headers.Find(term.type, term.value);
  Aggregate whole = AggregateOf(Left(term), writing);
  if (term.type == "?") {
    const Aggregate other = AggregateOf(Right(term), writing);
    if (whole.next || other.next) {
      json.Fail(operand, Unimplemented("choosing between stacks is not supported; use an if"));
    }
    if (!headers.ExpectAlike(whole.elements[0], other.elements[0])) return whole;
    const Value index = ReadCondition(json.Member(term.value, "cond"));
    return {{Borrow({{other.elements[0], whole.elements[0]}}, index, writing)}};
  }
  if (IsDereference(term.type)) return {{Borrow(whole, Read(Right(term)), writing)}};
  const Element& members = whole.elements[0];
  const auto last = static_cast<int64_t>(members.size()) - 1;
  return {{{members[json.Integer(Right(term), 0, last)]}}};
}

Element Operands::Borrow(const Aggregate& stack, const Value& index, bool writing) {
  if (index.known && *index.known < stack.elements.size()) return stack.elements[*index.known];
  Borrowed borrowed = {stack, out.Allocate(1), stack.elements[0]};
  out.Emit(Op::kMove, borrowed.index, math.Index(index));
  for (Header& member : borrowed.copy) {
    member.slot = out.Allocate(member.type->words);
    out.Emit(Op::kZero, member.slot, 0, member.type->words);
  }
  for (Header& member : borrowed.copy) {
    member.siblings.clear();
    for (const Header& other : borrowed.copy) {
      if (&other != &member) member.siblings.push_back(other.slot);
    }
  }
  CopyElement(borrowed, false);
  if (writing) borrowed_.push_back(borrowed);
  return borrowed.copy;
}

void Operands::CopyElement(const Borrowed& borrowed, bool back) {
  for (size_t i = 0; i < borrowed.stack.elements.size(); ++i) {
    const Label other = out.NewLabel();
    out.Jump(other, Op::kIfUnequal, borrowed.index, out.Constant(i));
    for (size_t member = 0; member < borrowed.copy.size(); ++member) {
      const Header& copy = borrowed.copy[member];
      const Slot home = borrowed.stack.elements[i][member].slot;
      out.Emit(Op::kCopy, back ? home : copy.slot, back ? copy.slot : home, copy.type->words);
    }
    out.Bind(other);
  }
}

void Operands::WriteBack() {
  for (; !borrowed_.empty(); borrowed_.pop_back()) CopyElement(borrowed_.back(), true);
}

HeaderField Operands::LastOf(const Aggregate& stack, const JsonValue& name, bool writing) {
  if (in_parser_) {
    const Label filled = out.NewLabel();
    out.JumpIfSet(filled, *stack.next);
    out.Emit(Op::kFail, 0, out.Constant(out.code().errors.out_of_bounds));
    out.Bind(filled);
  }
  const Value last = {{out.Compute(Op::kSubtract, *stack.next, out.Constant(1)), 64}};
  return headers.FindField(Borrow(stack, last, writing)[0], name);
}

Value Operands::Peek(uint32_t offset, uint32_t bits) {
  const Value value = math.Temporary(bits);
  out.Emit(Op::kNeed, 0, (offset + bits + 7) / 8);
  for (uint32_t i = (bits + 63) / 64; i-- > 0; offset += BitsInWord(bits, i)) {
    out.Emit(Op::kPeek, value.slot + i, offset, BitsInWord(bits, i));
  }
  return value;
}

HeaderField Operands::FieldOf(const JsonValue& operand, bool writing) {
  const Term term = Open(operand);
  const auto item = [&](size_t i) -> const JsonValue& { return json.Item(term.value, i); };
  if (!out.ok()) return {};
  if (term.type == "field") return headers.FindField(term.value);
  if (term.type == "stack_field")
    return LastOf(headers.Find("header_stack", item(0)), item(1), writing);
  if (term.type == "union_stack_field")
    return LastOf(headers.StackOfMember(item(0), item(1)), item(2), writing);
  if (term.type == "lookahead" && in_parser_ && !writing) {
    const int64_t offset = json.Integer(item(0), 0, 8 * limits::kPacketBytes);
    return {"lookahead", Peek(offset, json.Integer(item(1), 1, limits::kFieldBits))};
  }
  if (term.type == "access_field") {
    const Header header = AggregateOf(Left(term), writing).elements[0][0];
    // The position after the last field is the hidden $valid$.
    const size_t count = header.type->fields.size();
    const size_t position = json.Integer(Right(term), 0, static_cast<int64_t>(count));
    return position < count ? header[position] : HeaderField{"$valid$", {header.slot, 1}};
  }
  json.Fail(operand, Unimplemented("{} \"{}\" is not supported here; use a field",
                                   writing ? "writing to" : "the operand", term.type));
  return {};
}

void Operands::Store(const HeaderField& field, const Value& value) {
  if (field.raw.bits == 0) return;
  std::optional<Value> flag;
  if (field.may_read_unsigned()) {
    // It is 1 if the value's highest set bit is the field's sign bit.
    const Value top = math.Binary(Op::kShiftRight, value, math.Constant(field.raw.bits - 1));
    flag = math.Binary(Op::kShiftRight, math.Constant(0b10), math.Clamp(top, 2));
  }
  math.Store(field.raw,
             field.saturating ? math.Clamp(value, field.raw.bits, field.is_signed) : value);
  if (flag) math.Store({field.raw.slot + field.raw.words(), 1}, *flag);
}

void Operands::Assign(const JsonValue& destination, const JsonValue& source) {
  if (Open(destination).type == "register") return Write(destination, Read(source));
  const HeaderField field = FieldOf(destination, true);
  if (field.varbit && !Open(source).type.ends_with("field")) {
    return json.Fail(
        source,
        Unimplemented("only a varbit can be assigned to the varbit {}; use one", field.name));
  }
  if (!field.varbit)
    return Store(
        field,
        Read(source, field.saturating || field.is_signed ? kExact : std::max(1U, field.raw.bits)));
  const HeaderField from = FieldOf(source);
  const Value length =
      from.varbit ? Value{{from.raw.slot + from.raw.words(), 32}} : math.Constant(from.raw.bits);
  const Slot own_length = field.raw.slot + field.raw.words();
  const Label fits = out.NewLabel();
  if (from.raw.bits > 0) Store(field, {from.raw});
  out.Emit(Op::kMove, own_length, length.slot);
  out.Jump(fits, Op::kIfNotLess, out.Constant(field.raw.bits), own_length);
  out.Move(own_length, out.Constant(field.raw.bits));
  out.Bind(fits);
}

void Operands::Write(const JsonValue& destination, const Value& value) {
  const Term term = Open(destination);
  if (term.type != "register") return Store(FieldOf(destination, true), value);
  WriteRegister(json.Item(term.value, 0), json.Item(term.value, 1), value);
}

Slot Operands::CheckIndex(const StateArray& array, const JsonValue& index, Label outside) {
  const Slot slot = math.Index(Read(index));
  out.Jump(outside, Op::kIfNotLess, slot, out.Constant(array.size));
  return slot;
}

Value Operands::ReadRegister(const JsonValue& name, const JsonValue& index, Label outside) {
  const std::optional<uint32_t> array = resources.FindArray(out.code().registers, name);
  if (!array) return math.Constant(0);
  const StateArray& cells = out.code().registers[*array];
  const Value cell = math.Temporary(cells.bits);
  out.Emit(Op::kRead, cell.slot, *array, CheckIndex(cells, index, outside));
  return cell;
}

void Operands::WriteRegister(const JsonValue& name, const JsonValue& index, const Value& value) {
  const std::optional<uint32_t> array = resources.FindArray(out.code().registers, name);
  if (!array) return;
  const StateArray& cells = out.code().registers[*array];
  const Value cell = math.Temporary(cells.bits);
  const Label outside = out.NewLabel();
  math.Store(cell, value);
  out.Emit(Op::kWrite, cell.slot, *array, CheckIndex(cells, index, outside));
  out.Bind(outside);
}

}  // namespace interlock::pipeline
