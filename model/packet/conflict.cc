#include "model/packet/conflict.h"

#include <absl/strings/str_join.h>

#include "model/packet/search.h"

namespace interlock::packets {
namespace {

std::string SpellFound(const FieldLayout& layout, const Way& way) {
  const BitRange range = RangeOf(layout, *way.Find(layout.header));
  Bytes value((range.bits + 7) / 8, '\0');
  for (size_t i = 0; i < range.bits; ++i) {
    const size_t bit = range.offset + range.bits - 1 - i;
    const int set = static_cast<uint8_t>(way.bytes[bit / 8]) >> (7 - bit % 8) & 1;
    char& byte = value[value.size() - 1 - i / 8];
    byte = static_cast<char>(byte | set << i % 8);
  }
  return fmt::format("{}={:.60}", layout.field.name, SpellPacketValue(layout.field, value));
}

}  // namespace

Status ExplainConflict(const Program& program, const ValueSetSource& value_sets,
                       std::vector<Goal> goals) {
  const PacketFormat& format = *program.packet_format;
  // All these searches share one budget. Once it is spent, the remaining goals stay.
  Diagrams diagrams;
  Transitions transitions(program, value_sets, diagrams);
  std::string example;
  for (size_t i = goals.size(); i-- > 0 && !diagrams.exhausted();) {
    std::vector<Goal> fewer = goals;
    fewer.erase(fewer.begin() + static_cast<ptrdiff_t>(i));
    SearchResult result = SearchParser(format, fewer, transitions, diagrams);
    if (!result.way && result.obstacle.ok()) {
      goals = std::move(fewer);
      continue;
    }
    if (goals[i].kind == Goal::Kind::kPort && result.way) {
      example = fmt::format("port={}", *result.way->port);
    }
    if (goals[i].kind != Goal::Kind::kField) continue;
    const FieldLayout& layout = format.fields[goals[i].position];
    fewer = goals;
    fewer[i] = {Goal::Kind::kHeader, layout.header, {}, format.headers[layout.header].name};
    result = SearchParser(format, fewer, transitions, diagrams);
    if (result.way) example = SpellFound(layout, *result.way);
    if (!result.way && result.obstacle.ok()) goals = std::move(fewer);
  }
  if (goals.empty()) return Invalid("no way through the parser comes to an end; mend the program");
  std::vector<std::string> texts;
  texts.reserve(goals.size());
  for (const Goal& goal : goals) texts.push_back(goal.text);
  std::string cure = goals.size() == 1 ? "leave it out" : "leave one out";
  if (!example.empty()) cure += ", or use a value such as " + example;
  if (const std::vector<std::string> empty = transitions.EmptySets(); !empty.empty()) {
    cure += ", or add a member to the empty value set " + absl::StrJoin(empty, " or ");
  }
  return Invalid("no way through the parser has {:.1000}; {}",
                 absl::StrJoin(texts, goals.size() == 2 ? " together with " : " and "), cure);
}

}  // namespace interlock::packets
