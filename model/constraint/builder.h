// Checks the types of a constraint's expressions, and builds its nodes from them.
//
// Types widen in one direction: an int becomes a bit<W> modulo 2^W, and a bit<W> becomes the match
// of any kind that has that one value. Errors have no place; the parser adds it.
#pragma once

#include <map>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "model/base/status.h"
#include "model/constraint/constraint.h"

namespace interlock::constraint {

// An expression with its type.
struct Term {
  enum class Type : uint8_t { kBool, kInt, kBits, kString, kMatch };

  Type type = Type::kBool;
  NodeIndex node{};  // Of a bool.
  Operand operand;   // Of the next three. A constant int has its magnitude in `bytes`.
  int bits = 0;      // Of a bit<W>.
  size_t field = 0;  // Of a match.
};

class Builder {
 public:
  // The constraint has its fields, and must outlive the builder.
  explicit Builder(Constraint& constraint);

  static Term Integer(BytesView magnitude);
  static Term String(std::string_view text);
  Term Boolean(bool value);
  // These two note in the clause what it names.
  StatusOr<Term> Variable(const std::string& name, Clause& clause) const;
  StatusOr<Term> Attribute(std::string_view name, Clause& clause) const;
  // `term::name`.
  StatusOr<Term> Project(const Term& term, std::string_view name);

  Status RequireBool(const Term& term) const;
  StatusOr<Term> Minus(Term term) const;
  StatusOr<Term> Compare(const Term& left, uint8_t outcomes, const Term& right);
  // These take bools. A term may be used once.
  Term Not(const Term& term);
  Term Join(Node::Kind kind, std::span<const NodeIndex> nodes);

  // Holds if the field is a wildcard, or is zero where it cannot be one.
  NodeIndex Unused(size_t field);

  // Why the last call, though sound, may not mean what its author thinks; empty if it does.
  std::string TakeWarning();

 private:
  // A match is its value and then, unless it is exact, its mask, prefix length or high end.
  std::vector<Term> PartsOf(size_t position) const;
  std::vector<Term> AsMatch(const Term& term, const KeyField& field) const;
  StatusOr<Term> CompareMatches(const Term& left, uint8_t outcomes, const Term& right);
  bool Unify(const Term& left, const Term& right) const;
  Term CompareScalars(const Term& left, uint8_t outcomes, const Term& right);
  Term Add(const Node& node);
  std::string TypeOf(const Term& term) const;

  Constraint& constraint_;
  std::map<std::string_view, size_t> positions_;
  std::vector<std::vector<Location>> parts_;  // Of each field, as PartsOf() has them.
  Location end_;                              // Where the priority is.
  std::string warning_;
};

}  // namespace interlock::constraint
