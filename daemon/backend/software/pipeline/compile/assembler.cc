#include "daemon/backend/software/pipeline/compile/assembler.h"

#include "daemon/backend/software/pipeline/code/limits.h"

namespace interlock::pipeline {
namespace {

bool IsForObservers(const Instruction& instruction, const Code& code) {
  return instruction.op == Op::kNote && code.notes[instruction.a].kind != Note::Kind::kLog;
}

}  // namespace

Assembler::Assembler(JsonReader& json, const JsonValue& root, Code& code)
    : json_(json), part_(&root), code_(code) {
  Allocate(kMetadataSlot);
}

Slot Assembler::Allocate(size_t words) {
  const size_t first = code_.slots.size();
  if (first + words > limits::kPipelineSlots) {
    Fail(
        PastLimit(Exhausted("the pipeline needs more than {} words of working memory; make it "
                            "smaller",
                            limits::kPipelineSlots)));
    return 0;
  }
  code_.slots.resize(first + words);
  return static_cast<Slot>(first);
}

Slot Assembler::Constant(uint64_t word) { return Constant(std::span(&word, 1)); }

Slot Assembler::Constant(std::span<const uint64_t> words) {
  if (words.size() == 1 && constants_.contains(words[0])) return constants_[words[0]];
  const Slot slot = Allocate(words.size());
  if (ok()) std::copy(words.begin(), words.end(), code_.slots.begin() + slot);
  if (words.size() == 1) constants_[words[0]] = slot;
  return slot;
}

void Assembler::Emit(Op op, uint32_t d, uint32_t a, uint32_t b) {
  just_computed_ = false;
  if (!ok()) return;
  if (instructions_.size() == limits::kPipelineInstructions) {
    return Fail(PastLimit(Exhausted("the pipeline needs more than {} instructions; make it smaller",
                                    limits::kPipelineInstructions)));
  }
  instructions_.push_back({op, d, a, b});
}

Slot Assembler::Compute(Op op, uint32_t a, uint32_t b) {
  const Slot slot = Allocate(1);
  Emit(op, slot, a, b);
  just_computed_ = ok();
  return slot;
}

Slot Assembler::OriginOf(Slot slot) const {
  const auto found = origins_.find(slot);
  return found != origins_.end() ? found->second : slot;
}

void Assembler::Move(Slot to, Slot from) {
  const Slot origin = OriginOf(from);
  if (to < code_.metadata_end && origin >= code_.metadata_end && origin < code_.packet_end)
    origins_.emplace(to, origin);
  if (!just_computed_ || instructions_.back().d != from) return Emit(Op::kMove, to, from);
  instructions_.back().d = to;
  just_computed_ = false;
}

void Assembler::Tell(std::string sentence, std::vector<Number> values, Note::Kind kind) {
  Emit(Op::kNote, 0, Append(code_.notes, {kind, std::move(sentence), std::move(values)}));
}

Label Assembler::NewLabel() { return Label{Append(labels_, 0U)}; }

void Assembler::Bind(Label label) {
  just_computed_ = false;
  labels_[Raw(label)] = static_cast<uint32_t>(instructions_.size());
}

uint32_t Assembler::Follow(uint32_t position, bool with_notes) const {
  // Jumps may form a cycle, and longer chains are rare.
  constexpr int kHops = 16;
  for (int hop = 0; hop < kHops; ++hop) {
    const Instruction& instruction = instructions_[position];
    if (instruction.op == Op::kJump) {
      position = labels_[instruction.d];
    } else if (!with_notes && IsForObservers(instruction, code_)) {
      ++position;
    } else {
      break;
    }
  }
  return position;
}

void Assembler::Finish() {
  for (Calculation& calculation : code_.calculations) {
    calculation.sums_in_place = calculation.function == FindHash("csum16") &&
                                !calculation.payload && !calculation.input.has_varbit();
  }
  for (const auto& [word, slot] : constants_) code_.constants.push_back(slot);
  code_.observed = Link(true);
  code_.plain = Link(false);
}

Listing Assembler::Link(bool with_notes) const {
  // Built from the end, where it is known whether a jump would only reach the next instruction.
  // Until the listing is turned round, a position is the count of instructions from there on.
  std::vector<Instruction> kept;
  std::vector<uint32_t> from_end(instructions_.size());
  for (size_t i = instructions_.size(); i-- > 0;) {
    Instruction instruction = instructions_[i];
    bool idle = !with_notes && IsForObservers(instruction, code_);
    if (IsJump(instruction.op)) {
      const uint32_t target = labels_[instruction.d];
      idle = instruction.op != Op::kCase && target > i && from_end[target] == kept.size();
      instruction.d = Follow(target, with_notes);
    }
    if (!idle) kept.push_back(instruction);
    from_end[i] = static_cast<uint32_t>(kept.size());
  }
  const auto moved = [&](uint32_t i) { return static_cast<uint32_t>(kept.size()) - from_end[i]; };
  Listing listing = {{kept.rbegin(), kept.rend()}};
  for (Instruction& instruction : listing.instructions) {
    if (IsJump(instruction.op)) instruction.d = moved(instruction.d);
  }
  std::transform(starts_.begin(), starts_.end(), listing.starts.begin(), moved);
  return listing;
}

void NodeQueue::Add(const JsonValue& node) {
  const std::string name = json_.String(json_.Member(node, "name"));
  if (!nodes_.emplace(name, Node{&node, out_.NewLabel()}).second) {
    json_.Fail(node, Invalid("a second node has the name {}; rename one", name));
  }
}

Label NodeQueue::LabelOf(const JsonValue* name) {
  if (name == nullptr) return end_;
  const auto found = nodes_.find(json_.String(*name));
  if (found == nodes_.end()) {
    json_.Fail(*name, Invalid("the file has no node {} here; generate it again", name->text));
    return end_;
  }
  waiting_.push_back(&found->second);
  return found->second.label;
}

const JsonValue* NodeQueue::Next() {
  while (!waiting_.empty() && out_.ok()) {
    Node& node = *waiting_.back();
    waiting_.pop_back();
    if (std::exchange(node.bound, true)) continue;
    out_.Bind(node.label);
    out_.Enter(*node.json);
    return node.json;
  }
  out_.Bind(end_);
  out_.Emit(Op::kEnd);
  return nullptr;
}

}  // namespace interlock::pipeline
