#include "daemon/engine/checks/verdict.h"

#include <algorithm>
#include <set>

#include <fmt/format.h>

#include "model/base/error_part.h"
#include "model/packet/packet.h"

namespace interlock {
namespace {

// An outcome lists no more of the fates that a selector could give a packet.
constexpr size_t kListedFates = 8;

struct WantedValue {
  const PacketField* field = nullptr;
  Bytes value;
};

// The fields that all copies must have, or else some copy on `port`.
struct WantedFields {
  std::optional<uint32_t> port;
  std::vector<WantedValue> values;
};

StatusOr<WantedFields> ResolveFields(const Program& program, std::optional<uint32_t> port,
                                     const CheckFields& fields) {
  WantedFields wanted{port};
  for (const CheckField& given : fields) {
    const StatusOr<const PacketField*> field = FindPacketField(program, given.name);
    StatusOr<Bytes> value = field.ok() ? ParsePacketValue(**field, given.value) : field.status();
    if (!value.ok())
      return InParts({"expect", given.name}, Invalid("in expect, {}", MessageOf(value.status())));
    wanted.values.push_back({*field, *std::move(value)});
  }
  return wanted;
}

StatusOr<std::vector<WantedFields>> ResolveExpectation(const Program& program,
                                                       const Expectation& expect) {
  std::vector<WantedFields> all;
  if (!expect.fields.empty()) {
    IL_ASSIGN_OR_RETURN(all.emplace_back(), ResolveFields(program, std::nullopt, expect.fields));
  }
  for (const ExpectedCopy& copy : expect.copies) {
    IL_ASSIGN_OR_RETURN(all.emplace_back(), ResolveFields(program, copy.port, copy.fields));
  }
  return all;
}

StatusOr<Packet> PacketOfCheck(const State& state, const PacketCheck& check,
                               CheckVerdict& verdict) {
  const Program& program = *state.program();
  PacketSpec spec{.port = check.port, .bytes = check.packet};
  for (const CheckField& field : check.fields) spec.fields.push_back({field.name, field.value});
  const auto value_set = [&](TableIndex set) {
    verdict.reads_value_sets = true;
    const std::optional<Entity> held = state.Find(IdOf(set, ""));
    return held ? std::get<Call>(std::get<Entry>(*held).target) : program[set].initial_default;
  };
  IL_ASSIGN_OR_RETURN(BuiltPacket built, BuildPacket(program, spec, value_set));
  return Packet{built.port, std::move(built.bytes)};
}

// As in "1, 2 and 3".
template <typename Items>
std::string InWords(const Items& items, std::string_view last_link) {
  std::string words;
  size_t left = items.size();
  for (const auto& item : items) {
    --left;
    words += fmt::format("{}{}", item, left > 1 ? ", " : left == 1 ? last_link : "");
  }
  return words;
}

std::string SpellPorts(const std::vector<uint32_t>& ports) {
  return (ports.size() == 1 ? "port " : "ports ") + InWords(ports, " and ");
}

std::vector<uint32_t> PortsOfCopies(const PacketTrace& way) {
  std::vector<uint32_t> ports;
  ports.reserve(way.out.size());
  for (const Packet& copy : way.out) ports.push_back(copy.port);
  return ports;
}

std::string SpellFate(const std::vector<uint32_t>& ports) {
  return ports.empty() ? "is dropped" : "leaves on " + SpellPorts(ports);
}

// What the packet should do in place of its fate; nothing if its ports are right.
std::optional<std::string> FaultOfPorts(const Expectation& expect,
                                        const std::vector<uint32_t>& ports) {
  if (expect.drop) return ports.empty() ? std::nullopt : std::optional("be dropped");
  if (!expect.ports.empty() && ports != expect.ports) return "leave on " + SpellPorts(expect.ports);
  if (!expect.one_of_ports.empty() &&
      (ports.size() != 1 || std::ranges::count(expect.one_of_ports, ports[0]) == 0))
    return "leave on port " + InWords(expect.one_of_ports, " or ");
  for (const ExpectedCopy& copy : expect.copies) {
    if (std::ranges::count(ports, copy.port) == 0)
      return fmt::format("have a copy on port {}", copy.port);
  }
  return ports.empty() ? std::optional("leave") : std::nullopt;
}

// How a copy differs, as in "ipv4.ttl=63, but should have 64"; nothing if it has the values.
std::optional<std::string> FaultOfCopy(const WantedFields& wanted, const HeaderFields& copy) {
  for (const auto& [field, value] : wanted.values) {
    const std::string& name = field->name;
    const auto found = std::ranges::find_if(
        copy, [&](const HeaderField& each) { return name == each.header + '.' + each.field; });
    if (found != copy.end() && found->value == value) continue;
    const std::string spelt = SpellPacketValue(*field, value);
    if (found == copy.end()) return fmt::format("no {}, but should have {}={}", name, name, spelt);
    return fmt::format("{}={}, but should have {}", name, SpellPacketValue(*field, found->value),
                       spelt);
  }
  return std::nullopt;
}

std::optional<std::string> FaultOfFields(const WantedFields& wanted, const PacketTrace& way) {
  std::optional<std::string> first;
  for (size_t i = 0; i < way.out.size(); ++i) {
    if (wanted.port && way.out[i].port != *wanted.port) continue;
    const std::optional<std::string> fault = FaultOfCopy(wanted, way.out_fields.at(i));
    if (!fault && wanted.port) return std::nullopt;
    if (fault && !first) first = fmt::format("leaves on port {} with {}", way.out[i].port, *fault);
  }
  return first;
}

// What the packet does wrong on this way, as the end of a sentence about it.
std::optional<std::string> FaultOfWay(const Expectation& expect,
                                      const std::vector<WantedFields>& all_wanted,
                                      const PacketTrace& way) {
  const std::vector<uint32_t> ports = PortsOfCopies(way);
  if (const auto due = FaultOfPorts(expect, ports))
    return fmt::format("{}, but should {}", SpellFate(ports), *due);
  for (const WantedFields& wanted : all_wanted) {
    if (auto fault = FaultOfFields(wanted, way)) return fault;
  }
  return std::nullopt;
}

// The start of a sentence about the packet, with the members that selectors picked on its way.
std::string SubjectOnWay(const Program& program, const PacketTrace& way) {
  std::vector<std::string> picks;
  for (const PacketStep& step : way.steps) {
    if (step.entry && std::holds_alternative<MemberId>(step.entry->target)) continue;
    const Table& table = program[step.table];
    std::string pick;
    if (step.member && table.profile) pick = Describe(program, IdOf(*table.profile, *step.member));
    if (step.listed_action)
      pick = fmt::format("actions[{}] of its entry in {}", *step.listed_action, table.name);
    if (!pick.empty() && std::ranges::count(picks, pick) == 0) picks.push_back(std::move(pick));
  }
  return picks.empty() ? "The packet" : fmt::format("With {}, the packet", InWords(picks, " and "));
}

std::string SpellAllFates(const std::vector<PacketTrace>& ways) {
  std::set<std::vector<uint32_t>> fates;
  for (const PacketTrace& way : ways) fates.insert(PortsOfCopies(way));
  if (fates.size() == 1) return SpellFate(*fates.begin());
  std::vector<std::string> listed;
  for (const std::vector<uint32_t>& ports : fates) {
    if (listed.size() == kListedFates) {
      listed.push_back(fmt::format("in {} other ways", fates.size() - kListedFates));
      break;
    }
    listed.push_back("on " + SpellPorts(ports));
  }
  return "leaves " + InWords(listed, " or ");
}

Status FillVerdict(IntentTracer& tracer, const State& state, const PacketCheck& check,
                   CheckVerdict& verdict) {
  const Program& program = *state.program();
  IL_RETURN_IF_ERROR(tracer.CheckTraces(program));
  IL_ASSIGN_OR_RETURN(const Packet packet, PacketOfCheck(state, check, verdict));
  IL_ASSIGN_OR_RETURN(const auto wanted, ResolveExpectation(program, check.expect));
  IL_ASSIGN_OR_RETURN(PacketWays ways, tracer.TraceEveryWay(state, packet));
  verdict.reads = std::move(ways.reads);
  verdict.ways = ways.traces.size();
  for (PacketTrace& way : ways.traces) {
    if (const auto fault = FaultOfWay(check.expect, wanted, way)) {
      verdict.outcome = {false, fmt::format("{} {}.", SubjectOnWay(program, way), *fault),
                         std::move(way.story)};
      return OkStatus();
    }
  }
  verdict.outcome = {true, fmt::format("The packet {}.", SpellAllFates(ways.traces)),
                     std::move(ways.traces.front().story)};
  return OkStatus();
}

}  // namespace

CheckVerdict JudgeCheck(IntentTracer& tracer, const State& state, const Note& check) {
  CheckVerdict verdict{.name = check.name};
  verdict.fault = FillVerdict(tracer, state, DecodeCheck(check.text), verdict);
  if (!verdict.fault.ok())
    verdict.outcome.outcome = fmt::format("It cannot be judged: {}.", MessageOf(verdict.fault));
  return verdict;
}

}  // namespace interlock
