#include "model/packet/search.h"

#include <algorithm>
#include <map>
#include <set>
#include <tuple>

#include "model/packet/fill.h"
#include "model/packet/limits.h"

namespace interlock::packets {
namespace {

constexpr size_t kHeaderCost = 100;
constexpr size_t kOtherPortCost = 2 * kHeaderCost;
constexpr size_t kUnmatchedCost = 3 * kHeaderCost;
constexpr size_t kUnreachable = SIZE_MAX;
// A loop that fills no stack and counts nothing can offer nothing new after its second round.
constexpr ptrdiff_t kIdleRounds = 2;

struct OpenWay {
  Way way;
  std::optional<size_t> state;  // Absent once the parser has ended.
  size_t step = 0;
  size_t cost = 0;
  int lengths_tried = 0;  // At this step.
  bool other_port = false;
  std::vector<uint64_t> visits;  // Hashes of each state entered, with its stacks and counters.
};

// A header or a state that the way must have.
struct Waypoint {
  bool is_state = false;
  size_t position = 0;
  std::vector<size_t> distances;  // From each state, the least cost to the end by way of it.
};

// Costs, each with its state.
using StateQueue = std::set<std::pair<size_t, size_t>>;

class ParserSearch {
 public:
  ParserSearch(const PacketFormat& format, std::span<const Goal> goals, Transitions& transitions,
               Diagrams& diagrams)
      : format_(format), goals_(goals), transitions_(transitions), diagrams_(diagrams) {}

  SearchResult Run() {
    MapStates();
    OpenWay first{.way = {.stack_sizes = std::vector<size_t>(format_.stacks)}};
    if (const Goal* port = GoalOf(goals_, Goal::Kind::kPort)) first.way.port = port->position;
    if (const Goal* length = GoalOf(goals_, Goal::Kind::kLength))
      first.way.length = length->position;
    Enter(std::move(first), format_.start);
    while (!open_.empty() && !diagrams_.exhausted()) {
      OpenWay next = std::move(open_.extract(open_.begin()).mapped());
      if (next.state) {
        RunState(std::move(next));
        continue;
      }
      // A longer way would make room for a payload only with headers that nobody has asked for.
      const Status status = FillPacket(format_, goals_, diagrams_, next.way);
      if (diagrams_.exhausted()) break;
      if (!status.ok()) return {std::nullopt, status};
      return {std::move(next.way)};
    }
    if (ends_in_error_) return {std::move(ends_in_error_)};
    if (diagrams_.exhausted()) {
      NoteObstacle(
          PastLimit(Exhausted("the search for a way through the parser passed {} steps; "
                              "the fields may contradict each other",
                              limits::kParserSearchSteps)));
    }
    return {std::nullopt, obstacle_};
  }

 private:
  void NoteObstacle(const Status& status) { obstacle_.Update(status); }

  // Options that are a header of their own are mostly empty, and add nothing.
  static size_t CostOf(const HeaderLayout& header) {
    return header.fixed_bits == 0 ? 0 : kHeaderCost + header.fixed_bits / 8;
  }

  size_t CostOf(const ParserState& state) const {
    size_t cost = 1;
    for (const Step& step : state.steps) {
      if (step.kind == Step::Kind::kExtract) cost += CostOf(format_.headers[step.headers[0]]);
    }
    return cost;
  }

  void MapStates() {
    earlier_.resize(format_.states.size());
    StateQueue ends;
    for (const ParserState& state : format_.states) {
      const size_t position = costs_.size();
      costs_.push_back(CostOf(state));
      const auto add = [&](std::optional<size_t> next) {
        if (next) return earlier_[*next].push_back(position);
        ends.emplace(costs_[position], position);
      };
      for (const Transition& transition : state.transitions) add(transition.next);
      add(state.default_next);
      diagrams_.Spend(1 + (state.steps.size() + state.transitions.size()) / 8);
    }
    to_end_ = DistancesFrom(std::move(ends));
    // Such a state may still end in an error.
    std::ranges::replace(to_end_, kUnreachable, 0);
    std::set<std::pair<bool, size_t>> wanted;
    for (const Goal& goal : goals_) {
      if (goal.kind == Goal::Kind::kField) {
        wanted.emplace(false, format_.fields[goal.position].header);
      }
      if (goal.kind == Goal::Kind::kHeader) wanted.emplace(false, goal.position);
      if (goal.kind == Goal::Kind::kState) wanted.emplace(true, goal.position);
    }
    for (const auto& [is_state, position] : wanted) {
      if (!diagrams_.Spend(format_.states.size())) return;
      waypoints_.push_back({is_state, position, DistancesFrom(StatesWith(is_state, position))});
    }
  }

  StateQueue StatesWith(bool is_state, size_t position) {
    const auto extracts = [&](const Step& step) {
      diagrams_.Spend(1 + step.headers.size() / 8);
      return std::ranges::count(step.headers, position) != 0;
    };
    StateQueue states;
    for (size_t i = 0; i < format_.states.size(); ++i) {
      if (is_state ? i == position : std::ranges::any_of(format_.states[i].steps, extracts)) {
        states.emplace(to_end_[i], i);
      }
    }
    return states;
  }

  // Dijkstra's algorithm, backwards along the transitions, whatever their conditions.
  std::vector<size_t> DistancesFrom(StateQueue queue) {
    std::vector<size_t> distances(format_.states.size(), kUnreachable);
    while (!queue.empty() && diagrams_.Spend(1)) {
      const auto [distance, state] = queue.extract(queue.begin()).value();
      if (distances[state] != kUnreachable) continue;
      distances[state] = distance;
      diagrams_.Spend(earlier_[state].size() / 4);
      for (const size_t from : earlier_[state]) queue.emplace(distance + costs_[from], from);
    }
    return distances;
  }

  // The least that the way must still cost.
  size_t Estimate(const Way& way, std::optional<size_t> state) {
    size_t most = state ? to_end_[*state] : 0;
    diagrams_.Spend(waypoints_.size() * (1 + way.states.size() / 16));
    for (const Waypoint& point : waypoints_) {
      if (point.is_state ? std::ranges::count(way.states, point.position) != 0
                         : way.Find(point.position) != nullptr) {
        continue;
      }
      if (!state || point.distances[*state] == kUnreachable) return kUnreachable;
      size_t distance = point.distances[*state];
      if (const HeaderLayout& header = format_.headers[point.is_state ? 0 : point.position];
          header.stack && header.index > way.stack_sizes[*header.stack]) {
        distance += (header.index - way.stack_sizes[*header.stack]) * (CostOf(header) + 1);
      }
      most = std::max(most, distance);
    }
    return most;
  }

  // Of two ways that promise the same cost, the one that has come further goes first.
  void Push(OpenWay open) {
    const size_t rest = Estimate(open.way, open.state);
    if (rest == kUnreachable || open.way.needed > 8 * limits::kPacketBytes) return;
    diagrams_.Spend(open.way.weight());
    const std::tuple rank(open.cost + rest, rest, pushed_++);
    open_.emplace(rank, std::move(open));
  }

  void Enter(OpenWay open, std::optional<size_t> state) {
    Way& way = open.way;
    open.state = state;
    open.step = 0;
    if (!way.port && !open.other_port) {
      const Condition zero = diagrams_.IsZero(Walker(format_, diagrams_, way).Port());
      open.other_port = diagrams_.And(way.condition, zero) == kNever;
      if (open.other_port) open.cost += kOtherPortCost;
    }
    if (state) {
      uint64_t visit = *state;
      const auto mix = [&](uint64_t part) { visit = (visit + 1) * 0x9e3779b97f4a7c15 ^ part; };
      for (const size_t size : way.stack_sizes) mix(size);
      for (const auto& [field, value] : way.assigned) {
        if (std::ranges::binary_search(format_.carried, field)) std::ranges::for_each(value, mix);
      }
      if (std::ranges::count(open.visits, visit) >= kIdleRounds) return;
      open.visits.push_back(visit);
      way.states.push_back(*state);
    }
    Push(std::move(open));
  }

  // The parser stops here with an error for the packets that meet `failure`.
  void EndInError(const Way& way, Condition failure) {
    if (ends_in_error_ || failure == kNever || Estimate(way, std::nullopt) != 0) return;
    const Condition condition = diagrams_.And(failure, way.condition);
    if (condition == kNever || !diagrams_.Spend(way.weight())) return;
    Way failed = way;
    failed.condition = condition;
    const Status status = FillPacket(format_, goals_, diagrams_, failed);
    if (status.ok() && !diagrams_.exhausted()) ends_in_error_ = std::move(failed);
  }

  // Returns whether the way goes on.
  bool Require(Way& way, Condition condition) {
    EndInError(way, diagrams_.Not(condition));
    way.condition = diagrams_.And(condition, way.condition);
    return way.condition != kNever;
  }

  bool Survives(const Walker& walker, const Way& way, const ParserState& state) {
    if (walker.narrowed()) {
      NoteObstacle(
          Unimplemented("no way was found, but state {} calculates with fields whose "
                        "values were not all tried; give those fields",
                        state.name));
    }
    if (walker.out_of_bounds()) EndInError(way, kAlways);
    return !walker.out_of_bounds() && way.condition != kNever && !diagrams_.exhausted();
  }

  void RunState(OpenWay open) {
    const ParserState& state = format_.states[*open.state];
    Walker walker(format_, diagrams_, open.way);
    for (; open.step < state.steps.size(); ++open.step, open.lengths_tried = 0) {
      const bool goes_on = RunStep(state, open, walker);
      if (!Survives(walker, open.way, state) || !goes_on) return;
    }
    const std::vector<Branch> branches = transitions_.BranchesOf(state, walker);
    if (!Survives(walker, open.way, state)) return;
    for (const Branch& branch : branches) {
      const Condition condition = diagrams_.And(branch.condition, open.way.condition);
      if (condition == kNever || !diagrams_.Spend(open.way.weight())) continue;
      OpenWay next = open;
      next.way.condition = condition;
      next.cost += costs_[*open.state] + (branch.unmatched ? kUnmatchedCost : 0);
      Enter(std::move(next), branch.next);
    }
  }

  bool RunStep(const ParserState& state, OpenWay& open, Walker& walker) {
    const Step& step = state.steps[open.step];
    Way& way = open.way;
    way.needed = std::max(way.needed, way.cursor + step.lookahead_bits);
    if (!step.steers) return diagrams_.Spend(1);
    switch (step.kind) {
      case Step::Kind::kExtract:
        return RunExtraction(step, open, walker);
      case Step::Kind::kSet:
        walker.Assign(step.target, walker.Evaluate(*step.value));
        return true;
      case Step::Kind::kVerify:
        return Require(way, diagrams_.Not(diagrams_.IsZero(walker.Evaluate(*step.value))));
      case Step::Kind::kAdvance: {
        const auto bits = PickLength(open, walker.Evaluate(*step.value), 8 * limits::kPacketBytes);
        way.cursor += bits.value_or(0);
        way.needed = std::max(way.needed, way.cursor);
        return bits.has_value();
      }
      case Step::Kind::kOpaque:
        break;
    }
    NoteObstacle(
        Unimplemented("no way was found, but those through state {} were not tried, as its "
                      "primitive \"{}\" is not supported; give the packet's bytes",
                      state.name, step.primitive));
    return false;
  }

  // Takes the least length that the way allows, and leaves the others for later.
  std::optional<size_t> PickLength(OpenWay& open, const Integer& bits, size_t most) {
    Way& way = open.way;
    Condition sound = diagrams_.IsZero(Truncated(bits, 3));
    sound = diagrams_.Choose(bits.back(), kNever, sound);
    sound = diagrams_.Choose(diagrams_.Less(IntegerOf(most), bits), kNever, sound);
    if (!Require(way, sound)) return std::nullopt;
    const Integer least = diagrams_.Least(way.condition, bits);
    const Condition equal = diagrams_.Equal(bits, least);
    const Condition others = diagrams_.Choose(equal, kNever, way.condition);
    if (others != kNever && open.lengths_tried + 1 < limits::kVarbitLengths) {
      OpenWay later = open;
      later.way.condition = others;
      ++later.lengths_tried;
      later.cost += kHeaderCost;
      Push(std::move(later));
    } else if (others != kNever) {
      NoteObstacle(
          Invalid("no way was found with the {} least lengths of state {}; give the field "
                  "that holds its length",
                  limits::kVarbitLengths, format_.states[*open.state].name));
    }
    way.condition = diagrams_.And(equal, way.condition);
    return ConstantOf(least);
  }

  // The fields before a varbit come first, since its length may depend on them.
  bool FixFields(const Extracted& place, bool from_varbit, Walker& walker) {
    diagrams_.Spend(goals_.size() / 8);
    return std::ranges::all_of(goals_, [&](const Goal& goal) {
      if (goal.kind == Goal::Kind::kNoHeader) return goal.position != place.header;
      if (goal.kind != Goal::Kind::kField) return true;
      const FieldLayout& layout = format_.fields[goal.position];
      return layout.header != place.header ||
             (layout.after_varbit || layout.field.varbit) != from_varbit ||
             walker.Fix(RangeOf(layout, place), goal.value);
    });
  }

  bool RunExtraction(const Step& step, OpenWay& open, Walker& walker) {
    const std::optional<size_t> header = walker.HeaderFor(step);
    if (!header) {
      EndInError(open.way, kAlways);
      return false;
    }
    Extracted place{*header, open.way.cursor};
    if (!FixFields(place, false, walker)) return false;
    if (const std::optional<size_t> varbit = format_.headers[*header].varbit) {
      const Integer length = step.value ? walker.Evaluate(*step.value) : Integer{kNever};
      for (const Goal& goal : goals_) {
        if (goal.kind != Goal::Kind::kField || goal.position != varbit) continue;
        const Condition fits = diagrams_.Equal(length, IntegerOf(8 * goal.value.size()));
        open.way.condition = diagrams_.And(fits, open.way.condition);
      }
      const auto bits = PickLength(open, length, format_.fields[*varbit].field.bits);
      place.varbit_bits = bits.value_or(0);
      if (!bits || !FixFields(place, true, walker)) return false;
    }
    walker.Extract(step, *header, place.varbit_bits);
    return true;
  }

  const PacketFormat& format_;
  const std::span<const Goal> goals_;
  Transitions& transitions_;
  Diagrams& diagrams_;
  // For each state: its cost, the least cost from its start to the end, and those that lead to it.
  std::vector<size_t> costs_;
  std::vector<size_t> to_end_;
  std::vector<std::vector<size_t>> earlier_;
  std::vector<Waypoint> waypoints_;
  std::map<std::tuple<size_t, size_t, size_t>, OpenWay> open_;
  size_t pushed_ = 0;
  std::optional<Way> ends_in_error_;
  Status obstacle_;
};

}  // namespace

SearchResult SearchParser(const PacketFormat& format, std::span<const Goal> goals,
                          Transitions& transitions, Diagrams& diagrams) {
  return ParserSearch(format, goals, transitions, diagrams).Run();
}

}  // namespace interlock::packets
