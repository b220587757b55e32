#include "model/packet/goal.h"

#include <algorithm>

#include <absl/strings/ascii.h>

#include "model/packet/hex.h"
#include "model/packet/limits.h"
#include "model/packet/names.h"
#include "model/program/spelling.h"

namespace interlock::packets {
namespace {

using Kind = Goal::Kind;

StatusOr<Goal> NumberGoal(Kind kind, std::string_view name, std::string_view text, size_t least,
                          size_t most) {
  const StatusOr<Bytes> bytes = ParseNumber(text);
  const size_t number = ReadNumber(bytes.value_or(""));
  if (!bytes.ok() || Significant(*bytes).size() > 4 || number < least || number > most) {
    return Invalid("{} is \"{:.60}\"; use a number from {} to {}", name, text, least, most);
  }
  return Goal{kind, number, {}, fmt::format("{}={}", name, number)};
}

StatusOr<Goal> PortGoal(const Program& program, std::string_view text) {
  return NumberGoal(Kind::kPort, "port", text, 0, program.architecture.last_port);
}

Status CheckExtracted(const HeaderLayout& header) {
  if (header.extracted) return OkStatus();
  return Invalid("the parser never extracts {}, so no packet arrives with it; leave it out",
                 header.name);
}

StatusOr<Goal> HeaderGoal(const PacketFormat& format, size_t position, bool present) {
  const HeaderLayout& header = format.headers[position];
  if (!present) return Goal{Kind::kNoHeader, position, {}, header.name + "=false"};
  IL_RETURN_IF_ERROR(CheckExtracted(header));
  return Goal{Kind::kHeader, position, {}, header.name};
}

StatusOr<Goal> ReadGoal(const Program& program, const FieldText& given) {
  const PacketFormat& format = *program.packet_format;
  const std::string name = absl::AsciiStrToLower(given.name);
  const bool flag = given.value == "true" || given.value == "false";
  if (!flag) {
    if (IsPortName(name)) return PortGoal(program, given.value);
    if (name == "length")
      return NumberGoal(Kind::kLength, name, given.value, 1, limits::kPacketBytes);
    if (name == "payload") {
      StatusOr<Bytes> bytes = given.value.empty() ? Bytes() : ReadPacketHex(given.value);
      IL_RETURN_IF_ERROR(At(name, bytes.status()));
      return Goal{Kind::kPayload, 0, *std::move(bytes), "the payload"};
    }
    if (name == "state") {
      IL_ASSIGN_OR_RETURN(const size_t state, ResolveState(format, given.value));
      return Goal{Kind::kState, state, {}, "state=" + format.states[state].name};
    }
  }
  const StatusOr<size_t> field = ResolveField(format, given.name);
  const bool dotted = name.find('.') != std::string::npos;
  if (!field.ok() || !dotted) {
    const StatusOr<size_t> header = ResolveHeader(format, given.name);
    if (header.ok() && flag) return HeaderGoal(format, *header, given.value == "true");
    if (header.ok() && !field.ok()) {
      return Invalid("{} is a header; give it true or false, or name one of its fields",
                     format.headers[*header].name);
    }
    if (!field.ok()) return flag && !dotted ? header.status() : field.status();
  }
  const FieldLayout& layout = format.fields[*field];
  IL_RETURN_IF_ERROR(CheckExtracted(format.headers[layout.header]));
  StatusOr<Bytes> value = ParsePacketValue(layout.field, given.value);
  IL_RETURN_IF_ERROR(At(layout.field.name, value.status()));
  const std::string text =
      fmt::format("{}={:.60}", layout.field.name, SpellPacketValue(layout.field, *value));
  return Goal{Kind::kField, *field, *std::move(value), text};
}

Status AddGoal(Goal goal, std::vector<Goal>& goals) {
  for (const Goal& earlier : goals) {
    if (earlier.kind != goal.kind) continue;
    if (goal.kind <= Kind::kState && earlier.position != goal.position) continue;
    if (earlier.position == goal.position && earlier.value == goal.value) return OkStatus();
    return Invalid("both {} and {} are given; keep one", earlier.text, goal.text);
  }
  goals.push_back(std::move(goal));
  return OkStatus();
}

}  // namespace

StatusOr<std::vector<Goal>> ReadGoals(const Program& program, const PacketSpec& spec) {
  if (spec.fields.size() > limits::kPacketFields) {
    return PastLimit(Exhausted("the packet has more than {} names; give only those that matter",
                               limits::kPacketFields));
  }
  std::vector<Goal> goals;
  if (spec.port) {
    IL_ASSIGN_OR_RETURN(goals.emplace_back(), PortGoal(program, std::to_string(*spec.port)));
  }
  for (const FieldText& given : spec.fields) {
    IL_ASSIGN_OR_RETURN(Goal goal, ReadGoal(program, given));
    IL_RETURN_IF_ERROR(AddGoal(std::move(goal), goals));
  }
  return goals;
}

const Goal* GoalOf(std::span<const Goal> goals, Goal::Kind kind) {
  const auto found = std::ranges::find(goals, kind, &Goal::kind);
  return found == goals.end() ? nullptr : &*found;
}

}  // namespace interlock::packets
