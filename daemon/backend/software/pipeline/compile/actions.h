// Compiles actions and their primitives, in line wherever they are used.
#pragma once

#include <functional>

#include "daemon/backend/software/pipeline/compile/operands.h"

namespace interlock::pipeline {

// What the program's text says of a part of the file, or else `fallback`.
std::string FragmentOf(const JsonValue& part, const std::string& fallback);

bool IsParameter(const JsonValue& operand);

// The width of a field's words in a device table.
inline uint32_t DeviceBits(const Field& field) {
  return field.is_string ? 64 : std::max(field.bits, 1);
}

// The table that runs an action.
struct Site {
  const TableCode& table;
  const TableCode::Choice& choice;
};

// One use of a primitive.
struct Use {
  const JsonValue& json;
  std::string_view op;
  std::span<const JsonValue> parameters;
  std::span<const Label> labels;  // Of each primitive in the list, and of its end.

  const JsonValue& operator[](size_t i) const { return parameters[i]; }
};

template <typename Compiler>
struct Primitive {
  std::string_view op;
  size_t parameters;
  void (Compiler::*compile)(const Use&);  // Null if it does nothing.
};

// Returns false if the primitive is none of `known`.
template <typename Compiler>
bool CompileIfKnown(Compiler& compiler, std::span<const Primitive<Compiler>> known, const Use& use,
                    Assembler& out) {
  const auto found = std::ranges::find(known, use.op, &Primitive<Compiler>::op);
  if (found == known.end()) return false;
  if (use.parameters.size() != found->parameters) {
    out.Fail(Invalid("{} gets {} parameters; give it {}", use.op, use.parameters.size(),
                     found->parameters));
  } else if (found->compile != nullptr) {
    (compiler.*found->compile)(use);
  }
  return true;
}

// Compiles an architecture's own primitives, and returns false for any other.
using Externs = std::function<bool(const Use&)>;

class Actions : private CompileContext {
 public:
  Actions(const CompileContext& context, Operands& operands, Externs externs)
      : CompileContext(context), operands_(operands), externs_(std::move(externs)) {}

  // Falls through at the action's end, or jumps to `exit` if the action has exited. `site` is null
  // unless a table that a controller fills runs the action.
  void CompileAction(const JsonValue& action, std::vector<Value> arguments, std::string description,
                     Label exit, const Site* site = nullptr);
  // Where the actions that follow find their table's hit index, as a signed number; if nowhere,
  // they may not ask for it.
  void SetHitIndex(std::optional<Slot> slot) { hit_index_ = slot; }
  // A list of primitives outside any action.
  void CompilePrimitives(std::span<const JsonValue> primitives);
  // Making a union's member valid makes the others invalid.
  void InvalidateSiblings(const Header& header);

 private:
  void CompilePrimitive(const JsonValue& primitive, std::span<const Label> labels);
  void CollectRegisters(const JsonValue& part, std::set<uint32_t>& arrays);

  void Assign(const Use& use);
  void Calculate(const Use& use);
  void AssignHeaders(const Use& use);
  void AddHeader(const Use& use);
  void RemoveHeader(const Use& use);
  void ShiftStack(const Use& use);
  void Jump(const Use& use);
  void Exit(const Use& use);
  void TakeHitIndex(const Use& use);

  // entry_state.cc
  bool NeedSite(const Use& use);
  // Where the next value of the running action's parameter or register goes.
  Value NextValueOf(size_t param);
  std::optional<size_t> DirectRegisterOf(const Use& use);
  void WriteParam(const Use& use);
  void ReadDirectRegister(const Use& use);
  void WriteDirectRegister(const Use& use);
  void AddEntry(const Use& use);

  Operands& operands_;
  Externs externs_;
  std::optional<Slot> hit_index_;
  const Site* site_ = nullptr;
  bool exits_ = false;
};

}  // namespace interlock::pipeline
