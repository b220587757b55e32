#include "daemon/backend/software/pipeline/v1model/compile.h"

#include "daemon/backend/software/pipeline/compile/blocks.h"
#include "daemon/backend/software/pipeline/v1model/externs.h"

namespace interlock::pipeline::v1model {
namespace {

StandardMetadata FindStandardMetadata(const JsonValue& root, Assembler& out, Headers& headers) {
  const auto find = [&](const std::string& name) {
    for (const char* header : {"intrinsic_metadata", "queueing_metadata", "standard_metadata"}) {
      if (const auto field = headers.FindIfDeclared(root, header, name))
        return headers.PlaceOf(*field);
    }
    return Place{out.Allocate(1), LowMask(32)};
  };
  return {find("ingress_port"),
          find("egress_spec"),
          find("egress_port"),
          find("instance_type"),
          find("packet_length"),
          find("mcast_grp"),
          find("egress_rid"),
          find("priority"),
          find("parser_error"),
          find("checksum_error"),
          find("ingress_global_timestamp"),
          find("enq_timestamp"),
          find("egress_global_timestamp"),
          find("deq_timedelta"),
          find("enq_qdepth"),
          find("deq_qdepth"),
          find("qid")};
}

void NoteUses(const StandardMetadata& standard, const Headers& headers, Code& code) {
  const auto uses = [&](std::initializer_list<Place> places) {
    return std::ranges::any_of(places, [&](Place place) { return headers.IsUsed(place.slot); });
  };
  const bool times_queues =
      uses({standard.enqueue_time, standard.egress_time, standard.queue_time});
  code.reads_time = times_queues || uses({standard.ingress_time});
  code.reads_queues =
      times_queues || uses({standard.enqueue_depth, standard.dequeue_depth, standard.queue_id});
  code.picks_queue = uses({standard.priority});
}

class BlockCompiler : private BlockContext {
 public:
  BlockCompiler(const BlockContext& context, const StandardMetadata& standard)
      : BlockContext(context), standard_(standard) {}

  void Compile() {
    for (const JsonValue& instance : json.Items(root, "extern_instances")) {
      if (json.Member(instance, "type").text == "DirectRegister") continue;
      json.Fail(instance,
                Unimplemented("the extern \"{}\" is not supported; use only v1model's externs",
                              json.Member(instance, "type").text));
    }
    out.Start(Block::kParser);
    if (const JsonValue* parser = Part("parsers", "parser")) CompileParser(*this, *parser);
    out.Start(Block::kIngress);
    CompileChecksums("verify");
    if (const JsonValue* control = Part("pipelines", kV1Model.ingress))
      CompileControl(*this, *control);
    out.Start(Block::kEgress);
    if (const JsonValue* control = Part("pipelines", kV1Model.egress))
      CompileControl(*this, *control);
    out.Start(Block::kDeparser);
    CompileChecksums("update");
    if (const JsonValue* deparser = Part("deparsers", "deparser")) {
      actions.CompilePrimitives(json.Items(*deparser, "primitives"));
      out.Enter(*deparser);
      for (const JsonValue& name : json.Items(*deparser, "order")) {
        const Header& header = headers.FindHeader(name);
        headers.AddToLayout(out.code().emitted, header);
        out.code().emitted_headers.push_back(headers.NameForTraces(header));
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
        operands.JumpIf(skip, *condition, false);
      const uint32_t calculation =
          type == "ipv4" ? SumOfHeader(header, target)
                         : resources.FindCalculation(json.Member(checksum, "calculation"));
      const Value sum = {{out.Compute(Op::kHash, calculation, 0), 64}};
      if (use == "verify") {
        math.JumpIf(skip, sum, Relation::kEqual, {target.raw});
        const Place& flag = standard_.checksum_error;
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

  const StandardMetadata& standard_;
};

}  // namespace

StatusOr<Executable> Compile(const Program& program, uint32_t drop_port) {
  if (!program.pipeline) {
    return FailedPrecondition(
        "the program has no pipeline; give the JSON file that p4c-bm2-ss writes");
  }
  const JsonValue& root = *program.pipeline;
  Code code;
  JsonReader json("pipeline");
  Assembler out(json, root, code);
  Headers headers(json, root, out);
  StandardMetadata standard = FindStandardMetadata(root, out, headers);
  standard.drop_port = drop_port;
  headers.ForgetUses();
  headers.AddPacketHeaders(root);
  Arithmetic math(out);
  Resources resources(json, root, program, out, headers);
  const CompileContext context{json, root, program, out, math, headers, resources};
  Operands operands(context);
  Actions actions(context, operands, MakeExterns(context, operands, standard));
  BlockCompiler({context, operands, actions}, standard).Compile();
  IL_RETURN_IF_ERROR(json.status());
  NoteUses(standard, headers, code);
  out.Finish();
  return Executable{std::move(code), std::bind_front(MakeRunner, standard)};
}

}  // namespace interlock::pipeline::v1model
