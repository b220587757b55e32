// Compiles operands: numbers to read, conditions to branch on, and places to write.
//
// A stack's element whose index is known only at run time is copied to spare slots. If it is a
// destination, WriteBack() returns it to the stack. Past the stack's end it reads as zero and
// invalid, and writes are lost.
#pragma once

#include "daemon/backend/software/pipeline/compile/resources.h"

namespace interlock::pipeline {

// The parts of the compiler that every later part uses.
struct CompileContext {
  JsonReader& json;
  const JsonValue& root;
  const Program& program;
  Assembler& out;
  Arithmetic& math;
  Headers& headers;
  Resources& resources;

  const JsonValue& NameIn(const JsonValue& operand) { return json.Member(operand, "value"); }
};

class Operands : private CompileContext {
 public:
  explicit Operands(const CompileContext& context) : CompileContext(context) {}

  // What `runtime_data` and `local` stand for.
  void SetParameters(std::vector<Value> parameters) { parameters_ = std::move(parameters); }
  void SetInParser(bool in_parser) { in_parser_ = in_parser; }

  Value Read(const JsonValue& operand, uint32_t demand = kExact);
  Value ReadConstant(const JsonValue& text);
  uint64_t ReadKnown(const JsonValue& operand);
  // A field as such: also a stack's last, or a lookahead.
  HeaderField FieldOf(const JsonValue& operand, bool writing = false);
  Aggregate AggregateOf(const JsonValue& operand, bool writing = false);
  // Bits past the parser's cursor.
  Value Peek(uint32_t offset, uint32_t bits);
  void JumpIf(Label label, const JsonValue& condition, bool wanted);

  void Assign(const JsonValue& destination, const JsonValue& source);
  void Write(const JsonValue& destination, const Value& value);
  void WriteBack();

  // Jumps to `outside` for an index out of range. Returns the index's slot.
  Slot CheckIndex(const StateArray& array, const JsonValue& index, Label outside);
  Value ReadRegister(const JsonValue& name, const JsonValue& index, Label outside);
  void WriteRegister(const JsonValue& name, const JsonValue& index, const Value& value);

 private:
  // An operand without its wrappers. For an expression, `type` is its operator.
  struct Term {
    std::string type;
    const JsonValue& value;
    bool is_operator = false;
  };

  struct Borrowed {
    Aggregate stack;
    Slot index;
    Element copy;
  };

  Term Open(const JsonValue& operand);
  const JsonValue& Left(const Term& term) { return json.Member(term.value, "left"); }
  const JsonValue& Right(const Term& term) { return json.Member(term.value, "right"); }
  bool IsAggregate(const JsonValue& operand);
  Value ReadOperator(const Term& term, const JsonValue& operand, uint32_t demand);
  Value ReadBinary(Op op, const Term& term, uint32_t demand);
  Value ReadChoice(const Term& term, uint32_t demand);
  Value ReadCondition(const JsonValue& operand);
  void JumpIfSame(Label label, const Term& term, bool wanted);
  void Store(const HeaderField& field, const Value& value);
  Element Borrow(const Aggregate& stack, const Value& index, bool writing);
  void CopyElement(const Borrowed& borrowed, bool back);
  HeaderField LastOf(const Aggregate& stack, const JsonValue& name, bool writing);

  std::vector<Value> parameters_;
  std::vector<Borrowed> borrowed_;
  bool in_parser_ = false;
};

}  // namespace interlock::pipeline
