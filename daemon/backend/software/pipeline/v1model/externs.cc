#include "daemon/backend/software/pipeline/v1model/externs.h"

namespace interlock::pipeline::v1model {
namespace {

class ExternCompiler : private CompileContext {
 public:
  ExternCompiler(const CompileContext& context, Operands& operands,
                 const StandardMetadata& standard)
      : CompileContext(context), operands_(operands), standard_(standard) {}

  bool operator()(const Use& use) {
    static constexpr Primitive<ExternCompiler> kKnown[] = {
        {"mark_to_drop", 1, &ExternCompiler::Drop},
        {"drop", 0, &ExternCompiler::Drop},
        {"modify_field_with_hash_based_offset", 4, &ExternCompiler::Hash},
        {"modify_field_rng_uniform", 3, &ExternCompiler::Random},
        {"count", 2, &ExternCompiler::Count},
        {"execute_meter", 3, &ExternCompiler::Meter},
        {"register_read", 3, &ExternCompiler::ReadRegister},
        {"register_write", 3, &ExternCompiler::WriteRegister},
        {"clone_ingress_pkt_to_egress", 2, &ExternCompiler::Request},
        {"clone_egress_pkt_to_egress", 2, &ExternCompiler::Request},
        {"resubmit", 1, &ExternCompiler::Request},
        {"recirculate", 1, &ExternCompiler::Request},
        {"generate_digest", 2, &ExternCompiler::Request},
        {"truncate", 1, &ExternCompiler::Truncate},
        {"assert", 1, &ExternCompiler::Assert},
        {"assume", 1, &ExternCompiler::Assert},
        {"log_msg", 2, &ExternCompiler::Log}};
    // Compilers from before 2019 give mark_to_drop no parameter.
    const bool old_drop = use.op == "mark_to_drop" && use.parameters.empty();
    return CompileIfKnown<ExternCompiler>(*this, kKnown, old_drop ? Use{use.json, "drop"} : use,
                                          out);
  }

 private:
  Slot Word(const JsonValue& operand) { return operands_.Read(operand, 64).slot; }
  void Set(const Place& place, uint64_t value) {
    out.Move(place.slot, out.Constant(value & place.mask));
  }

  void Drop(const Use& /*use*/) {
    Set(standard_.egress_spec, standard_.drop_port);
    Set(standard_.mcast_grp, 0);
  }

  void Hash(const Use& use) {
    const Slot hash = out.Compute(Op::kHash, resources.FindCalculation(NameIn(use[2])), 0);
    const Slot offset = out.Compute(Op::kModulo, hash, Word(use[3]));
    operands_.Write(use[0], {{out.Compute(Op::kAdd, Word(use[1]), offset), 64}});
  }

  void Random(const Use& use) {
    const Slot low = Word(use[1]);
    const Slot high = Word(use[2]);
    const Label empty = out.NewLabel();
    out.Jump(empty, Op::kIfLess, high, low);
    operands_.Write(use[0], {{out.Compute(Op::kRandom, low, high), 64}});
    operands_.WriteBack();
    out.Bind(empty);
  }

  void Count(const Use& use) {
    const auto array = resources.FindArray(out.code().counters, NameIn(use[0]));
    if (!array) return;
    const Label outside = out.NewLabel();
    out.Emit(Op::kCount, 0, *array,
             operands_.CheckIndex(out.code().counters[*array], use[1], outside));
    out.Bind(outside);
  }

  void Meter(const Use& use) {
    const auto array = resources.FindArray(out.code().meters, NameIn(use[0]));
    if (!array) return;
    const Label outside = out.NewLabel();
    const Slot index = operands_.CheckIndex(out.code().meters[*array], use[1], outside);
    operands_.Write(use[2], {{out.Compute(Op::kMeter, *array, index), 2}});
    operands_.WriteBack();
    out.Bind(outside);
  }

  void ReadRegister(const Use& use) {
    const Label outside = out.NewLabel();
    operands_.Write(use[0], operands_.ReadRegister(NameIn(use[1]), use[2], outside));
    operands_.WriteBack();
    out.Bind(outside);
  }

  void WriteRegister(const Use& use) {
    const auto array = resources.FindArray(out.code().registers, NameIn(use[0]));
    if (!array) return;
    operands_.WriteRegister(NameIn(use[0]), use[1],
                            operands_.Read(use[2], out.code().registers[*array].bits));
  }

  void Request(const Use& use) {
    const bool digest = use.op == "generate_digest";
    const uint32_t list = resources.AddList(digest ? "learn_lists" : "field_lists",
                                            operands_.ReadKnown(use.parameters.back()));
    Slot request = digest ? kDigestSlot : use.op == "resubmit" ? kResubmitSlot : kRecirculateSlot;
    if (use.op.starts_with("clone")) {
      request = kCloneSlot;
      const auto bits = static_cast<uint32_t>(program.architecture.clone_session_bits);
      math.Store({kSessionSlot, bits}, operands_.Read(use[0], bits));
    }
    out.Move(request, out.Constant(list + 1));
  }

  void Truncate(const Use& use) {
    const Slot bytes = math.Index(operands_.Read(use[0]));
    const Label longer = out.NewLabel();
    out.Jump(longer, Op::kIfNotLess, bytes, kTruncateSlot);
    out.Move(kTruncateSlot, bytes);
    out.Bind(longer);
  }

  void Assert(const Use& use) {
    const Label holds = out.NewLabel();
    operands_.JumpIf(holds, use[0], true);
    out.Tell(fmt::format("The packet is dropped: `{}` does not hold.",
                         FragmentOf(use.json, std::string(use.op))));
    out.Emit(Op::kAbort);
    out.Bind(holds);
  }

  void Log(const Use& use) {
    std::vector<Number> values;
    if (const JsonValue* list = use[1].Find("value")) {
      for (const JsonValue& operand : list->children) values.push_back(operands_.Read(operand));
    }
    out.Tell(json.String(NameIn(use[0])), std::move(values), Note::Kind::kLog);
  }

  Operands& operands_;
  const StandardMetadata& standard_;
};

}  // namespace

Externs MakeExterns(const CompileContext& context, Operands& operands,
                    const StandardMetadata& standard) {
  return ExternCompiler(context, operands, standard);
}

}  // namespace interlock::pipeline::v1model
