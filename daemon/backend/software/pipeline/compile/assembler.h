// Collects instructions, slots and labels, and links them into a Code's listings.
//
// The compiler reads straight through errors, as JsonReader does. After the first, slots and
// instructions mean nothing, and the Code is thrown away.
#pragma once

#include <map>
#include <span>

#include "daemon/backend/software/pipeline/code/code.h"
#include "model/text/json_document.h"

namespace interlock::pipeline {

enum class Label : uint32_t {};

// Adds an item to one of a Code's lists, and returns its position.
template <typename T>
uint32_t Append(std::vector<T>& list, T item) {
  list.push_back(std::move(item));
  return static_cast<uint32_t>(list.size() - 1);
}

class Assembler {
 public:
  Assembler(JsonReader& json, const JsonValue& root, Code& code);

  Code& code() { return code_; }
  bool ok() const { return json_.status().ok(); }
  // Names the part of the file that Fail() blames.
  void Enter(const JsonValue& part) { part_ = &part; }
  void Fail(const Status& error) { json_.Fail(*part_, error); }

  Slot Allocate(size_t words);
  Slot Constant(uint64_t word);
  Slot Constant(std::span<const uint64_t> words);

  void Emit(Op op, uint32_t d = 0, uint32_t a = 0, uint32_t b = 0);
  // Emits into a new slot, whose value may be read only once if Move() reads it next.
  Slot Compute(Op op, uint32_t a, uint32_t b);
  void Move(Slot to, Slot from);
  // The first field of a header that has been moved to this metadata, or else the slot itself.
  Slot OriginOf(Slot slot) const;
  void Tell(std::string sentence, std::vector<Number> values = {},
            Note::Kind kind = Note::Kind::kSentence);

  Label NewLabel();
  void Bind(Label label);
  void Jump(Label label, Op op = Op::kJump, Slot a = 0, Slot b = 0) { Emit(op, Raw(label), a, b); }
  void JumpIfZero(Label label, Slot slot) { Jump(label, Op::kIfEqual, slot, Constant(0)); }
  void JumpIfSet(Label label, Slot slot) { Jump(label, Op::kIfUnequal, slot, Constant(0)); }

  void Start(Block block) { starts_[Raw(block)] = static_cast<uint32_t>(instructions_.size()); }
  // Completes the Code, once all its blocks are there.
  void Finish();

 private:
  Listing Link(bool with_notes) const;
  // The first instruction with an effect, from a position on.
  uint32_t Follow(uint32_t position, bool with_notes) const;

  JsonReader& json_;
  const JsonValue* part_;
  Code& code_;
  std::vector<Instruction> instructions_;
  std::vector<uint32_t> labels_;
  std::array<uint32_t, kBlocks> starts_{};
  std::map<uint64_t, Slot> constants_;
  std::map<Slot, Slot> origins_;
  bool just_computed_ = false;
};

// Gives each named node of a graph a label, and hands out those that were reached, once each.
class NodeQueue {
 public:
  NodeQueue(JsonReader& json, Assembler& out) : json_(json), out_(out), end_(out.NewLabel()) {}

  void Add(const JsonValue& node);
  // Null leads to the end.
  Label LabelOf(const JsonValue* name);
  Label end() const { return end_; }
  // Binds the label of the node last asked for, so that a jump there falls through. With none
  // left, it ends the block and returns null.
  const JsonValue* Next();

 private:
  struct Node {
    const JsonValue* json;
    Label label;
    bool bound = false;
  };

  JsonReader& json_;
  Assembler& out_;
  Label end_;
  std::map<std::string, Node> nodes_;
  std::vector<Node*> waiting_;
};

}  // namespace interlock::pipeline
