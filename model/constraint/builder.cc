#include "model/constraint/builder.h"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

#include "model/program/names.h"
#include "model/program/spelling.h"

namespace interlock::constraint {
namespace {

using Type = Term::Type;

// By MatchKind.
constexpr std::string_view kPartNames[][2] = {
    {"value"}, {"value", "prefix_length"}, {"value", "mask"}, {"low", "high"}, {"value", "mask"}};

bool IsConstant(const Term& term) { return term.operand.kind == Operand::Kind::kConstant; }

Term MinusOne() {
  Term term = Builder::Integer("\1");
  term.operand.negative = true;
  return term;
}

// Turns a constant's magnitude into two's complement.
Operand AsBits(Operand operand) {
  if (operand.kind != Operand::Kind::kConstant) return operand;
  if (operand.negative) {
    bool carry = true;
    for (size_t i = operand.bytes.size(); i-- > 0;) {
      operand.bytes[i] = static_cast<char>(~operand.bytes[i] + (carry ? 1 : 0));
      carry = carry && operand.bytes[i] == '\0';
    }
    operand.low_bits = ~Uint128{0};
  }
  for (const char byte : operand.bytes)
    operand.low_bits = operand.low_bits << 8 | static_cast<uint8_t>(byte);
  return operand;
}

// Priorities and prefix lengths have 32 bits, so all larger constants compare alike with them.
Operand AsSmallInteger(Operand operand) {
  if (operand.bytes.size() > 5) operand.bytes.resize(5);
  return AsBits(std::move(operand));
}

uint8_t CompareConstants(const Operand& left, const Operand& right) {
  if (left.negative != right.negative) return left.negative ? kLess : kGreater;
  if (left.bytes == right.bytes) return kEqual;
  const bool smaller = left.bytes.size() == right.bytes.size()
                           ? left.bytes < right.bytes
                           : left.bytes.size() < right.bytes.size();
  return smaller != left.negative ? kLess : kGreater;
}

bool IsOrdering(uint8_t outcomes) { return outcomes != kEqual && outcomes != (kLess | kGreater); }

}  // namespace

Builder::Builder(Constraint& constraint) : constraint_(constraint) {
  const auto take = [&](size_t size) {
    const Location start = end_;
    end_.offset += size;
    return start;
  };
  for (const KeyField& field : constraint.fields) {
    positions_.emplace(field.name, parts_.size());
    const Location presence = take(field.kind == MatchKind::kOptional ? 1 : 0);
    std::vector<Location>& parts = parts_.emplace_back(1, take(field.bytes()));
    if (field.is_string) {
      constraint.string_offsets.push_back(parts[0].offset);
      end_ = {end_.strings_before + 1, 0};
    }
    if (field.kind == MatchKind::kOptional) {
      parts.push_back(presence);
    } else if (field.kind != MatchKind::kExact) {
      parts.push_back(take(field.kind == MatchKind::kLpm ? kLengthBytes : field.bytes()));
    }
  }
}

Term Builder::Integer(BytesView magnitude) {
  return {.type = Type::kInt, .operand = {.bytes = Bytes(Significant(magnitude))}};
}

Term Builder::String(std::string_view text) {
  return {.type = Type::kString, .operand = {.bytes = Bytes(text)}};
}

Term Builder::Boolean(bool value) { return Add({.kind = Node::Kind::kAll, .negated = !value}); }

StatusOr<Term> Builder::Variable(const std::string& name, Clause& clause) const {
  const auto found = positions_.find(name);
  if (found == positions_.end()) {
    std::vector<std::string_view> names;
    names.reserve(positions_.size());
    for (const auto& [known, position] : positions_) names.push_back(known);
    const std::string cure =
        names.empty() ? "it has none" : fmt::format("the nearest is {}", NearestWord(names, name));
    return Invalid("{:.100} is no {}; {}", name,
                   constraint_.of_action ? "parameter of the action" : "field of the table's key",
                   cure);
  }
  const size_t field = found->second;
  if (std::ranges::count(clause.fields, field) == 0) clause.fields.push_back(field);
  if (constraint_.of_action) return PartsOf(field)[0];
  return Term{.type = Type::kMatch, .field = field};
}

StatusOr<Term> Builder::Attribute(std::string_view name, Clause& clause) const {
  if (name != "priority") return Invalid("::{:.60} is no attribute; use ::priority", name);
  if (constraint_.of_action)
    return Invalid("an action has no priority; put this clause in an entry_restriction");
  clause.names_priority = true;
  if (!constraint_.prioritised) return Integer("");
  return Term{.type = Type::kInt,
              .operand = {.kind = Operand::Kind::kInteger, .location = end_, .size = 4}};
}

std::vector<Term> Builder::PartsOf(size_t position) const {
  const KeyField& field = constraint_.fields[position];
  const auto part = [&](size_t i, Type type, Operand::Kind kind, size_t size) {
    const Operand operand{
        .kind = kind, .location = parts_[position][i], .size = static_cast<uint32_t>(size)};
    return Term{.type = type, .operand = operand, .bits = field.bits};
  };
  std::vector<Term> parts = {field.is_string
                                 ? part(0, Type::kString, Operand::Kind::kString, 0)
                                 : part(0, Type::kBits, Operand::Kind::kBits, field.bytes())};
  if (field.kind == MatchKind::kOptional) {
    // To p4-constraints a string has a width of 0, and so its mask has no bits.
    parts.push_back(field.is_string ? String("")
                                    : part(1, Type::kBits, Operand::Kind::kPresence, 1));
  } else if (field.kind == MatchKind::kLpm) {
    parts.push_back(part(1, Type::kInt, Operand::Kind::kInteger, kLengthBytes));
  } else if (field.kind != MatchKind::kExact) {
    parts.push_back(part(1, Type::kBits, Operand::Kind::kBits, field.bytes()));
  }
  return parts;
}

StatusOr<Term> Builder::Project(const Term& term, std::string_view name) {
  if (term.type != Type::kMatch)
    return Invalid("{} has no ::{:.60}, since it is no key field; remove that", TypeOf(term), name);
  const KeyField& field = constraint_.fields[term.field];
  const std::vector<Term> parts = PartsOf(term.field);
  const auto names = std::span(kPartNames[Raw(field.kind)]).first(parts.size());
  const size_t part = std::ranges::find(names, name) - names.begin();
  if (part == names.size()) {
    return Invalid("{} is {}, so it has no ::{:.60}; use ::{}", field.name, NameOf(field.kind),
                   name, fmt::join(names, " or ::"));
  }
  if (field.is_string && part == 1) {
    warning_ = fmt::format(
        "{0} is a string, so its mask has no bits and equals every number; to require the field, "
        "write {0} != ''",
        field.name);
  }
  return parts[part];
}

Status Builder::RequireBool(const Term& term) const {
  if (term.type == Type::kBool) return OkStatus();
  return Invalid("a bool is needed here, and this is {}; compare it with something", TypeOf(term));
}

StatusOr<Term> Builder::Minus(Term term) const {
  if (term.type != Type::kInt)
    return Invalid("only an int can be negative, and this is {}; remove the -", TypeOf(term));
  if (!IsConstant(term) || !term.operand.bytes.empty())
    term.operand.negative = !term.operand.negative;
  return term;
}

StatusOr<Term> Builder::Compare(const Term& left, uint8_t outcomes, const Term& right) {
  if (!Unify(left, right)) {
    return Invalid("{} cannot be compared with {}; give both sides one type", TypeOf(left),
                   TypeOf(right));
  }
  if (left.type == Type::kMatch || right.type == Type::kMatch)
    return CompareMatches(left, outcomes, right);
  if (left.type != Type::kBool) return CompareScalars(left, outcomes, right);
  if (IsOrdering(outcomes)) return Invalid("bools have no order; use == or !=");
  const Term same = Join(Node::Kind::kSame, std::vector{left.node, right.node});
  return outcomes == kEqual ? same : Not(same);
}

bool Builder::Unify(const Term& left, const Term& right) const {
  if (left.type == Type::kMatch && right.type == Type::kMatch &&
      constraint_.fields[left.field].kind != constraint_.fields[right.field].kind)
    return false;
  if (left.type == Type::kMatch) return Unify(PartsOf(left.field)[0], right);
  if (right.type == Type::kMatch) return Unify(left, PartsOf(right.field)[0]);
  if (left.type == right.type) return left.type != Type::kBits || left.bits == right.bits;
  return std::min(left.type, right.type) == Type::kInt;
}

std::vector<Term> Builder::AsMatch(const Term& term, const KeyField& field) const {
  if (term.type == Type::kMatch) return PartsOf(term.field);
  if (field.kind == MatchKind::kExact) return {term};
  if (field.kind == MatchKind::kRange) return {term, term};
  return {term, field.kind == MatchKind::kLpm ? Integer(NumberBytes(field.bits, 4)) : MinusOne()};
}

StatusOr<Term> Builder::CompareMatches(const Term& left, uint8_t outcomes, const Term& right) {
  const KeyField& field = constraint_.fields[left.type == Type::kMatch ? left.field : right.field];
  const std::vector<Term> one = AsMatch(left, field);
  const std::vector<Term> other = AsMatch(right, field);
  if (field.kind == MatchKind::kExact) return CompareScalars(one[0], outcomes, other[0]);
  if (IsOrdering(outcomes)) {
    return Invalid("{0} is {1}, so it has no order; compare {0}::{2}", field.name,
                   NameOf(field.kind), kPartNames[Raw(field.kind)][0]);
  }
  const Term equal =
      Join(Node::Kind::kAll, std::vector{CompareScalars(one[0], kEqual, other[0]).node,
                                         CompareScalars(one[1], kEqual, other[1]).node});
  return outcomes == kEqual ? equal : Not(equal);
}

Term Builder::CompareScalars(const Term& left, uint8_t outcomes, const Term& right) {
  const Term& wider = left.type < right.type ? right : left;
  if (wider.type == Type::kInt && IsConstant(left) && IsConstant(right))
    return Boolean((CompareConstants(left.operand, right.operand) & outcomes) != 0);
  const Node node{.kind = wider.type == Type::kInt    ? Node::Kind::kIntegers
                          : wider.type == Type::kBits ? Node::Kind::kBits
                                                      : Node::Kind::kStrings,
                  .outcomes = outcomes,
                  .bits = wider.bits,
                  .first = static_cast<uint32_t>(constraint_.operands.size())};
  for (const Term* side : {&left, &right}) {
    Operand operand = side->operand;
    if (wider.type != Type::kString) {
      operand = wider.type == Type::kInt ? AsSmallInteger(operand) : AsBits(operand);
    } else if (side->type == Type::kInt) {
      if (!IsConstant(wider) && (!IsConstant(*side) || !operand.bytes.empty()))
        warning_ = "beside a string, every number stands for ''; write a string in single quotes";
      operand = {};
    }
    constraint_.operands.push_back(std::move(operand));
  }
  return Add(node);
}

Term Builder::Not(const Term& term) {
  Node& node = constraint_.nodes[Raw(term.node)];
  node.negated = !node.negated;
  return term;
}

Term Builder::Join(Node::Kind kind, std::span<const NodeIndex> nodes) {
  const auto first = static_cast<uint32_t>(constraint_.children.size());
  constraint_.children.insert(constraint_.children.end(), nodes.begin(), nodes.end());
  return Add({.kind = kind, .first = first, .count = static_cast<uint32_t>(nodes.size())});
}

NodeIndex Builder::Unused(size_t field) {
  const MatchKind kind = constraint_.fields[field].kind;
  const std::vector<Term> parts = PartsOf(field);
  const auto is_zero = [&](const Term& part) {
    return CompareScalars(part, kEqual, Integer("")).node;
  };
  if (kind == MatchKind::kOptional) {
    const Operand given{.kind = Operand::Kind::kPresence, .location = parts_[field][1], .size = 1};
    return is_zero({.type = Type::kBits, .operand = given, .bits = 1});
  }
  if (kind != MatchKind::kRange) return is_zero(parts.back());
  const NodeIndex to_the_top = CompareScalars(parts[1], kEqual, MinusOne()).node;
  return Join(Node::Kind::kAll, std::vector{is_zero(parts[0]), to_the_top}).node;
}

std::string Builder::TakeWarning() { return std::exchange(warning_, {}); }

Term Builder::Add(const Node& node) {
  constraint_.nodes.push_back(node);
  return {.node = static_cast<NodeIndex>(constraint_.nodes.size() - 1)};
}

std::string Builder::TypeOf(const Term& term) const {
  switch (term.type) {
    case Type::kBool:
      return "a bool";
    case Type::kInt:
      return "an int";
    case Type::kBits:
      return fmt::format("a bit<{}>", term.bits);
    case Type::kString:
      return "a string";
    default:
      return fmt::format("{} matched as {}", TypeOf(PartsOf(term.field)[0]),
                         NameOf(constraint_.fields[term.field].kind));
  }
}

}  // namespace interlock::constraint
