#include "model/packet/format.h"

#include <algorithm>

#include "model/base/limits.h"
#include "model/packet/expression_reader.h"
#include "model/packet/steering.h"

namespace interlock::packets {
namespace {

class FormatReader {
 public:
  FormatReader(const JsonValue& root, PacketFormat& format)
      : root_(root), format_(format), headers_(json_, root, format) {}

  void Read() {
    const auto parsers = json_.Items(root_, "parsers");
    const JsonValue* parser = ItemNamed(parsers, "parser");
    if (parser == nullptr && !parsers.empty()) parser = parsers.data();
    const std::vector<size_t> emitted = ReadDeparsers();
    if (parser != nullptr) ReadParser(*parser);
    for (const JsonValue& checksum : json_.Items(root_, "checksums")) ReadChecksum(checksum);
    format_.ingress_port = StandardField("ingress_port");
    format_.packet_length = StandardField("packet_length");
    ListHeaders(emitted);
    format_.problem = json_.status();
    if (format_.problem.ok()) MarkSteering(format_);
  }

 private:
  const JsonValue* ItemNamed(std::span<const JsonValue> items, std::string_view name) {
    const auto found = std::ranges::find_if(
        items, [&](const JsonValue& item) { return json_.Member(item, "name").text == name; });
    return found == items.end() ? nullptr : &*found;
  }

  std::optional<size_t> StandardField(const std::string& name) const {
    const auto found = format_.field_names.find("standard_metadata." + name);
    return found == format_.field_names.end() ? std::nullopt : std::optional(found->second);
  }

  std::vector<size_t> ReadDeparsers() {
    std::vector<size_t> emitted;
    for (const JsonValue& deparser : json_.Items(root_, "deparsers")) {
      for (const JsonValue& name : json_.Items(deparser, "order")) {
        const size_t header = headers_.HeaderNamed(name);
        if (!std::exchange(format_.headers[header].emitted, true)) emitted.push_back(header);
      }
    }
    return emitted;
  }

  // The deparser's order is that of the wire.
  void ListHeaders(std::vector<size_t> order) {
    for (size_t i = 0; i < format_.headers.size(); ++i) {
      if (format_.headers[i].extracted && !format_.headers[i].emitted) order.push_back(i);
    }
    for (const size_t i : order) {
      const HeaderLayout& header = format_.headers[i];
      if (header.metadata) continue;
      PacketHeader& listed = format_.listed.emplace_back(PacketHeader{header.name});
      for (size_t field = header.first_field; field < header.validity; ++field) {
        listed.fields.push_back(format_.fields[field].field);
      }
    }
  }

  std::optional<size_t> StateNamed(const JsonValue* name) {
    if (name == nullptr) return std::nullopt;
    if (const auto found = states_.find(name->text); found != states_.end()) return found->second;
    json_.Fail(*name, Invalid("the parser has no state {}; generate the file again", name->text));
    return std::nullopt;
  }

  void ReadParser(const JsonValue& parser) {
    const auto states = json_.Items(parser, "parse_states");
    for (size_t i = 0; i < states.size(); ++i) {
      states_.emplace(json_.Member(states[i], "name").text, i);
    }
    format_.start = StateNamed(parser.Find("init_state"));
    for (const JsonValue& object : states) {
      ParserState state{json_.Member(object, "name").text};
      for (const JsonValue& step : json_.Items(object, "parser_ops")) ReadStep(step, state.steps);
      for (const JsonValue& element : json_.Items(object, "transition_key")) {
        state.key.push_back(operands_.Read(element));
      }
      for (const JsonValue& transition : json_.Items(object, "transitions")) {
        ReadTransition(transition, state);
      }
      format_.states.push_back(std::move(state));
    }
  }

  void ReadTransition(const JsonValue& object, ParserState& state) {
    const JsonValue* type = object.Find("type");
    const std::string kind = type == nullptr ? "hexstr" : type->text;
    Transition transition{.next = StateNamed(object.Find("next_state"))};
    if (kind == "default" ||
        (kind == "hexstr" && json_.Member(object, "value").text == "default")) {
      state.has_default = true;
      state.default_next = transition.next;
      return;
    }
    const JsonValue& value = json_.Member(object, "value");
    if (kind == "parse_vset") {
      transition.value_set = value.text;
    } else if (kind == "hexstr") {
      transition.value = operands_.ReadMagnitude(value);
    } else {
      json_.Fail(object, Unimplemented("the transition type \"{}\" is not supported", kind));
    }
    if (const JsonValue* mask = object.Find("mask"))
      transition.mask = operands_.ReadMagnitude(*mask);
    state.transitions.push_back(std::move(transition));
  }

  void ReadStep(const JsonValue& object, std::vector<Step>& steps) {
    using enum Step::Kind;
    const std::string& op = json_.Member(object, "op").text;
    const JsonValue& parameters = json_.Member(object, "parameters");
    const auto item = [&](size_t i) -> const JsonValue& { return json_.Item(parameters, i); };
    if (op == "extract" || op == "extract_VL") {
      steps.push_back(ReadExtraction(item(0), op == "extract" ? nullptr : &item(1)));
    } else if (op == "set" || op == "assign" || op == "modify_field") {
      steps.push_back({.target = operands_.Read(item(0)), .value = operands_.Read(item(1))});
    } else if (op == "verify" || op == "advance") {
      steps.push_back(
          {.kind = op == "verify" ? kVerify : kAdvance, .value = operands_.Read(item(0))});
    } else if (op == "shift") {
      const int64_t bytes = json_.Integer(item(0), 0, limits::kPacketBytes);
      steps.push_back({.kind = kAdvance, .value = ConstantExpression(8 * bytes)});
    } else if (op == "primitive") {
      for (const JsonValue& primitive : json_.Items(parameters)) ReadStep(primitive, steps);
    } else if (op == "add_header" || op == "add_header_fast" || op == "remove_header") {
      steps.push_back({.target = operands_.FieldAt(operands_.ReadHeaders(item(0)), SIZE_MAX),
                       .value = ConstantExpression(op == "remove_header" ? 0 : 1)});
    } else if (op == "assign_header" || op == "copy_header") {
      ReadCopy(item(0), item(1), steps);
    } else {
      steps.push_back({.kind = kOpaque, .primitive = op});
      if (!parameters.children.empty()) NoteWritten(item(0), steps.back());
    }
  }

  void ReadCopy(const JsonValue& target, const JsonValue& source, std::vector<Step>& steps) {
    const auto to = operands_.ReadHeaders(target);
    const auto from = operands_.ReadHeaders(source);
    const HeaderLayout& header = format_.headers[to.group.elements[0][0]];
    for (size_t i = 0; i <= header.validity - header.first_field; ++i) {
      if (!headers_.Admit(target, to.group.elements.size() + from.group.elements.size())) return;
      steps.push_back({.target = operands_.FieldAt(to, i), .value = operands_.FieldAt(from, i)});
    }
  }

  // A primitive writes at most its first parameter.
  void NoteWritten(const JsonValue& operand, Step& step) {
    const JsonValue* type = operand.Find("type");
    if (type == nullptr) return;
    if (type->text.ends_with("field")) step.target = operands_.Read(operand);
    if (!type->text.starts_with("header")) return;
    const HeaderGroup group = operands_.ReadHeaders(operand).group;
    step.stack = group.stack;
    for (const size_t member : group.elements[0]) {
      const HeaderLayout& header = format_.headers[member];
      for (size_t field = header.first_field; field <= header.validity; ++field) {
        if (headers_.Admit(operand, 1)) step.target.fields.push_back(field);
      }
    }
  }

  Step ReadExtraction(const JsonValue& target, const JsonValue* length) {
    const std::string& type = json_.Member(target, "type").text;
    const JsonValue& name = json_.Member(target, "value");
    const HeaderGroup group =
        type == "union_stack" ? operands_.StackOfMember(json_.Item(name, 0), json_.Item(name, 1))
                              : headers_.Find(type == "stack" ? "header_stack" : "header", name);
    Step step{.kind = Step::Kind::kExtract, .stack = group.stack};
    for (const std::vector<size_t>& element : group.elements) {
      step.headers.push_back(element[0]);
      format_.headers[element[0]].extracted = true;
      if (format_.headers[element[0]].fixed_bits % 8 != 0) {
        json_.Fail(target, Unimplemented("header {} is no whole number of bytes",
                                         format_.headers[element[0]].name));
      }
    }
    if (length != nullptr) {
      step.value = operands_.Read(*length);
    } else if (headers_.LengthOf(step.headers[0]) != nullptr) {
      step.value = operands_.ReadLength(step.headers[0]);
    }
    return step;
  }

  void AddInputs(size_t position, std::optional<size_t> zeroed, VerifiedChecksum& checksum) {
    const HeaderLayout& header = format_.headers[position];
    if (!headers_.Admit(root_, header.validity - header.first_field)) return;
    for (size_t field = header.first_field; field < header.validity; ++field) {
      const Expression input = operands_.FieldExpression(field);
      checksum.inputs.push_back(field == zeroed ? Expression{.bits = input.bits} : input);
    }
  }

  void ReadChecksum(const JsonValue& object) {
    if (object.Find("verify") != nullptr && !json_.Flag(object, "verify")) return;
    const JsonValue& target = json_.Member(object, "target");
    const size_t header = headers_.HeaderNamed(json_.Item(target, 0));
    VerifiedChecksum checksum{headers_.FieldOf(header, json_.Item(target, 1)), "csum16"};
    if (const JsonValue* condition = object.Find("if_cond")) {
      checksum.condition = operands_.Read(*condition);
    }
    const auto calculations = json_.Items(root_, "calculations");
    if (!headers_.Admit(object, calculations.size())) return;
    if (json_.Member(object, "type").text == "ipv4") {
      AddInputs(header, checksum.target, checksum);
    } else if (const JsonValue* calculation =
                   ItemNamed(calculations, json_.Member(object, "calculation").text)) {
      checksum.algorithm = json_.Member(*calculation, "algo").text;
      for (const JsonValue& input : json_.Items(*calculation, "input")) ReadInput(input, checksum);
    }
    format_.checksums.push_back(std::move(checksum));
  }

  void ReadInput(const JsonValue& input, VerifiedChecksum& checksum) {
    const std::string& type = json_.Member(input, "type").text;
    if (!headers_.Admit(input, 1)) return;
    if (type == "payload") {
      checksum.payload = true;
    } else if (type == "header") {
      AddInputs(headers_.HeaderNamed(json_.Member(input, "value")), std::nullopt, checksum);
    } else {
      Expression& value = checksum.inputs.emplace_back(operands_.Read(input));
      if (type != "hexstr") return;
      value.bits = json_.Integer(json_.Member(input, "bitwidth"), 0, limits::kFieldBits);
    }
  }

  const JsonValue& root_;
  PacketFormat& format_;
  JsonReader json_{"pipeline"};
  HeaderReader headers_;
  ExpressionReader operands_{json_, headers_, format_};
  std::map<std::string, size_t> states_;
};

}  // namespace
}  // namespace interlock::packets

namespace interlock {

std::shared_ptr<const PacketFormat> ReadPacketFormat(const JsonValue& pipeline) {
  auto format = std::make_shared<PacketFormat>();
  packets::FormatReader(pipeline, *format).Read();
  return format;
}

}  // namespace interlock
