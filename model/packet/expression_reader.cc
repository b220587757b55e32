#include "model/packet/expression_reader.h"

#include <algorithm>

#include "model/base/limits.h"
#include "model/program/spelling.h"

namespace interlock::packets {
namespace {

template <typename... Operands>
Expression Apply(Operator op, Operands... operands) {
  Expression result{op};
  (result.operands.push_back(std::move(operands)), ...);
  return result;
}

Expression Negation(Expression value) { return Apply(Operator::kIsZero, std::move(value)); }
Expression Truth(Expression value) { return Negation(Negation(std::move(value))); }

Expression SizeOf(const HeaderGroup& stack) {
  if (!stack.stack) return ConstantExpression(0);
  return {.op = Operator::kStackSize, .position = *stack.stack};
}

Expression LastIndexOf(const HeaderGroup& stack) {
  return Apply(Operator::kSubtract, SizeOf(stack), ConstantExpression(1));
}

size_t PartsOf(const Expression& expression) {
  size_t parts = 1 + expression.fields.size() + expression.constant.size() / 64;
  for (const Expression& operand : expression.operands) parts += PartsOf(operand);
  return parts;
}

std::optional<Operator> BinaryNamed(std::string_view name) {
  using enum Operator;
  static constexpr std::pair<std::string_view, Operator> kNames[] = {{"+", kAdd},
                                                                     {"-", kSubtract},
                                                                     {"*", kMultiply},
                                                                     {"/", kDivide},
                                                                     {"%", kModulo},
                                                                     {"&", kAnd},
                                                                     {"|", kOr},
                                                                     {"^", kXor},
                                                                     {"<<", kShiftLeft},
                                                                     {">>", kShiftRight},
                                                                     {"==", kEqual},
                                                                     {"<", kLess},
                                                                     {"two_comp_mod", kWrap},
                                                                     {"sat_cast", kClampSigned},
                                                                     {"usat_cast", kClampUnsigned}};
  for (const auto& [spelling, op] : kNames) {
    if (spelling == name) return op;
  }
  return std::nullopt;
}

}  // namespace

Expression ConstantExpression(uint64_t number) { return {.constant = NumberBytes(number, 8)}; }

ExpressionReader::Term ExpressionReader::Open(const JsonValue& operand) {
  if (const JsonValue* op = operand.Find("op")) return {op->text, &operand, true};
  const std::string& type = json_.Member(operand, "type").text;
  const JsonValue& value = json_.Member(operand, "value");
  return type == "expression" ? Open(value) : Term{type, &value};
}

Bytes ExpressionReader::ReadMagnitude(const JsonValue& text) {
  if (text.kind == JsonValue::Kind::kBoolean) return NumberBytes(text.text == "true" ? 1 : 0, 1);
  if (text.text == "0x") return {};
  StatusOr<Bytes> number = ParseNumber(text.text.substr(text.text.starts_with('-') ? 1 : 0));
  json_.Fail(text, number.status());
  return std::move(number).value_or("");
}

Expression ExpressionReader::FieldExpression(size_t field) const {
  return {.op = Operator::kField,
          .fields = {field},
          .bits = static_cast<size_t>(format_.fields[field].field.bits)};
}

Expression ExpressionReader::FieldAt(const Picked& picked, size_t position, size_t member) {
  Expression result{Operator::kField};
  for (const std::vector<size_t>& element : picked.group.elements) {
    const HeaderLayout& header = format_.headers[element[std::min(member, element.size() - 1)]];
    result.fields.push_back(position < header.validity - header.first_field
                                ? header.first_field + position
                                : header.validity);
    if (!picked.index) break;
  }
  result.bits = format_.fields[result.fields[0]].field.bits;
  // Indexes may nest, and each use copies them.
  if (picked.index && headers_.Admit({}, PartsOf(*picked.index))) {
    result.operands.push_back(*picked.index);
  }
  return result;
}

HeaderGroup ExpressionReader::StackOfMember(const JsonValue& stack, const JsonValue& member) {
  HeaderGroup group = headers_.Find("header_union_stack", stack);
  const size_t position = std::ranges::find(group.members, member.text) - group.members.begin();
  for (std::vector<size_t>& element : group.elements) {
    if (position >= element.size()) {
      json_.Fail(member,
                 Invalid("{} has no member {}; generate it again", stack.text, member.text));
    }
    element = {element[std::min(position, element.size() - 1)]};
  }
  return group;
}

ExpressionReader::Picked ExpressionReader::ReadHeaders(const JsonValue& operand) {
  const Term term = Open(operand);
  if (!term.is_operator) return {headers_.Find(term.type, *term.value)};
  Picked picked = ReadHeaders(json_.Member(*term.value, "left"));
  const JsonValue& right = json_.Member(*term.value, "right");
  if (term.type.starts_with("dereference_")) {
    picked.index = Read(right);
  } else if (term.type == "access_union_header") {
    for (std::vector<size_t>& element : picked.group.elements) {
      element = {element[json_.Integer(right, 0, static_cast<int64_t>(element.size()) - 1)]};
    }
  } else {
    json_.Fail(operand, Unimplemented("\"{}\" on headers is not supported", term.type));
  }
  return picked;
}

Expression ExpressionReader::ReadLastField(const HeaderGroup& stack, const JsonValue& name) {
  const size_t first = stack.elements[0][0];
  return FieldAt({stack, LastIndexOf(stack)},
                 headers_.FieldOf(first, name) - format_.headers[first].first_field);
}

Expression ExpressionReader::ReadLength(size_t header) {
  measured_ = header;
  Expression length = Read(*headers_.LengthOf(header));
  measured_.reset();
  return length;
}

Expression ExpressionReader::Read(const JsonValue& operand) {
  if (!headers_.Admit(operand, 1)) return {};
  const Term term = Open(operand);
  if (term.is_operator) return ReadOperator(term);
  const auto item = [&](size_t i) -> const JsonValue& { return json_.Item(*term.value, i); };
  if (term.type == "hexstr" || term.type == "bool") {
    Expression constant{.constant = ReadMagnitude(*term.value)};
    if (!term.value->text.starts_with('-')) return constant;
    return Apply(Operator::kSubtract, Expression(), std::move(constant));
  }
  if (term.type == "field") {
    return FieldExpression(headers_.FieldOf(headers_.HeaderNamed(item(0)), item(1)));
  }
  if (term.type == "stack_field") {
    return ReadLastField(headers_.Find("header_stack", item(0)), item(1));
  }
  if (term.type == "union_stack_field") {
    return ReadLastField(StackOfMember(item(0), item(1)), item(2));
  }
  if (term.type == "lookahead") {
    return {.op = Operator::kLookahead,
            .position = static_cast<size_t>(json_.Integer(item(0), 0, 8 * limits::kPacketBytes)),
            .bits = static_cast<size_t>(json_.Integer(item(1), 0, limits::kFieldBits))};
  }
  if (term.type == "local" && measured_) {
    const HeaderLayout& header = format_.headers[*measured_];
    const auto last = static_cast<int64_t>(header.validity - header.first_field);
    const FieldLayout& layout =
        format_.fields[header.first_field + json_.Integer(*term.value, 0, last)];
    return {.op = Operator::kLookahead,
            .position = layout.offset,
            .bits = static_cast<size_t>(layout.field.bits)};
  }
  json_.Fail(operand, Unimplemented("the operand \"{}\" is not supported", term.type));
  return {};
}

Expression ExpressionReader::ReadOperator(const Term& term) {
  using enum Operator;
  const std::string& name = term.type;
  const JsonValue& right_side = json_.Member(*term.value, "right");
  if (name == "size_stack") return SizeOf(ReadHeaders(right_side).group);
  if (name == "last_stack_index") return LastIndexOf(ReadHeaders(right_side).group);
  if (name == "access_field") {
    return FieldAt(ReadHeaders(json_.Member(*term.value, "left")),
                   json_.Integer(right_side, 0, INT32_MAX));
  }
  if (name == "valid" || name == "valid_union") {
    const Picked picked = ReadHeaders(right_side);
    Expression any;
    for (size_t member = 0; member < picked.group.elements[0].size(); ++member) {
      any = Apply(kOr, std::move(any), FieldAt(picked, SIZE_MAX, member));
    }
    return any;
  }
  Expression right = Read(right_side);
  if (name == "b2d") return right;
  if (name == "d2b") return Truth(std::move(right));
  if (name == "not") return Negation(std::move(right));
  if (name == "~") {
    return Apply(kXor, Apply(kSubtract, Expression(), ConstantExpression(1)), std::move(right));
  }
  const JsonValue* left_side = term.value->Find("left");
  Expression left = left_side == nullptr ? Expression() : Read(*left_side);
  if (const auto op = BinaryNamed(name)) return Apply(*op, std::move(left), std::move(right));
  if (name == "!=") return Negation(Apply(kEqual, std::move(left), std::move(right)));
  if (name == ">=") return Negation(Apply(kLess, std::move(left), std::move(right)));
  if (name == ">") return Apply(kLess, std::move(right), std::move(left));
  if (name == "<=") return Negation(Apply(kLess, std::move(right), std::move(left)));
  // The right side must not run if the left one decides, since it may read an empty stack.
  if (name == "and") return Apply(kChoose, std::move(left), Truth(std::move(right)), Expression());
  if (name == "or") {
    return Apply(kChoose, std::move(left), ConstantExpression(1), Truth(std::move(right)));
  }
  if (name == "?") {
    return Apply(kChoose, Read(json_.Member(*term.value, "cond")), std::move(left),
                 std::move(right));
  }
  json_.Fail(*term.value, Unimplemented("the operator \"{}\" is not supported", name));
  return {};
}

}  // namespace interlock::packets
