#include "daemon/backend/software/pipeline/v1model/compile.h"

#include "daemon/backend/software/pipeline/compile/control.h"
#include "daemon/backend/software/pipeline/compile/parser.h"

namespace interlock::pipeline {
namespace {

constexpr std::string_view kFileName = "pipeline";

class BlockCompiler : private CompileContext {
 public:
  explicit BlockCompiler(const CompileContext& context)
      : CompileContext(context), operands_(context), actions_(context, operands_) {}

  void Compile() {
    for (const JsonValue& instance : json.Items(root, "extern_instances")) {
      if (json.Member(instance, "type").text == "DirectRegister") continue;
      json.Fail(instance,
                Unimplemented("the extern \"{}\" is not supported; use only v1model's externs",
                              json.Member(instance, "type").text));
    }
    out.Start(Block::kParser);
    if (const JsonValue* parser = Part("parsers", "parser"))
      CompileParser(*this, operands_, actions_, *parser);
    out.Start(Block::kIngress);
    CompileChecksums("verify");
    if (const JsonValue* control = Part("pipelines", "ingress"))
      CompileControl(*this, operands_, actions_, *control);
    out.Start(Block::kEgress);
    if (const JsonValue* control = Part("pipelines", "egress"))
      CompileControl(*this, operands_, actions_, *control);
    out.Start(Block::kDeparser);
    CompileChecksums("update");
    if (const JsonValue* deparser = Part("deparsers", "deparser")) {
      actions_.CompilePrimitives(json.Items(*deparser, "primitives"));
      out.Enter(*deparser);
      for (const JsonValue& name : json.Items(*deparser, "order")) {
        headers.AddToLayout(out.code().emitted, headers.FindHeader(name));
      }
    }
    out.Emit(Op::kEnd);
  }

 private:
  // Null for a section that is empty, which makes an empty block.
  const JsonValue* Part(std::string_view section, std::string_view name) {
    const JsonValue* part = FindItem(json, root, section, "name", name);
    if (part != nullptr) return part;
    if (const auto items = json.Items(root, section); !items.empty()) {
      json.Fail(items[0], Unimplemented("none of the file's {} is called \"{}\"; only v1model is "
                                        "supported, so compile with p4c-bm2-ss",
                                        section, name));
    }
    out.Emit(Op::kEnd);
    return nullptr;
  }

  // The legacy type "ipv4" sums the target's whole header, with zeros for the target.
  uint32_t SumOfHeader(const Header& header, const HeaderField& target) {
    Calculation calculation = {FindHash("csum16")};
    for (size_t i = 0; i < header.type->fields.size(); ++i) {
      HeaderField field = header[i];
      if (field.raw.slot == target.raw.slot) field.raw.slot = out.Allocate(field.words());
      headers.AddToLayout(calculation.input, field);
    }
    return Append(out.code().calculations, std::move(calculation));
  }

  void CompileChecksums(std::string_view use) {
    for (const JsonValue& checksum : json.Items(root, "checksums")) {
      if (checksum.Find(use) != nullptr && !json.Flag(checksum, use)) continue;
      out.Enter(checksum);
      const JsonValue& pair = json.Member(checksum, "target");
      const Header& header = headers.FindHeader(json.Item(pair, 0));
      const HeaderField target = headers.FindField(pair);
      const std::string type = json.String(json.Member(checksum, "type"));
      if ((type != "generic" && type != "ipv4") || target.raw.bits == 0) {
        return out.Fail(Unimplemented(
            "the checksum type \"{}\" is not supported for {}; use generic", type, target.name));
      }
      const Label skip = out.NewLabel();
      if (use == "verify") out.JumpIfZero(skip, headers.Validity(header));
      if (const JsonValue* condition = checksum.Find("if_cond"))
        operands_.JumpIf(skip, *condition, false);
      const uint32_t calculation =
          type == "ipv4" ? SumOfHeader(header, target)
                         : resources.FindCalculation(json.Member(checksum, "calculation"));
      const Value sum = {{out.Compute(Op::kHash, calculation, 0), 64}};
      if (use == "verify") {
        math.JumpIf(skip, sum, Relation::kEqual, {target.raw});
        const Place& flag = out.code().standard.checksum_error;
        out.Move(flag.slot, out.Constant(flag.mask & 1));
        out.Tell(fmt::format(
                     "The checksum {}.{} is {{}} but should be {{}}, so checksum_error becomes 1.",
                     header.name, target.name),
                 {target.raw, sum});
      } else {
        math.Store(target.raw, sum);
      }
      out.Bind(skip);
    }
  }

  Operands operands_;
  Actions actions_;
};

bool SumsInPlace(const Calculation& calculation) {
  const std::vector<Segment>& segments = calculation.input.segments;
  return calculation.function == FindHash("csum16") && !calculation.payload &&
         std::none_of(segments.begin(), segments.end(),
                      [](const Segment& segment) { return segment.varbit.has_value(); });
}

}  // namespace

StatusOr<Code> CompileCode(const Program& program) {
  if (!program.pipeline) {
    return FailedPrecondition(
        "the program has no pipeline; give the JSON file that p4c-bm2-ss writes");
  }
  const JsonValue& root = *program.pipeline;
  Code code;
  JsonReader json(kFileName);
  Assembler out(json, root, code);
  Headers headers(json, root, out);
  Arithmetic math(out);
  Resources resources(json, root, program, out, headers);
  BlockCompiler({json, root, program, out, math, headers, resources}).Compile();
  IL_RETURN_IF_ERROR(json.status());
  for (Calculation& calculation : code.calculations)
    calculation.sums_in_place = SumsInPlace(calculation);
  code.observed = out.Link(true);
  code.plain = out.Link(false);
  return code;
}

}  // namespace interlock::pipeline
