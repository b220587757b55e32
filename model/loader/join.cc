#include "model/loader/join.h"

#include <algorithm>
#include <map>
#include <numeric>
#include <set>

#include "model/loader/index_links.h"
#include "model/program/builtins.h"
#include "model/program/spelling.h"

namespace interlock {
namespace {

// A data plane's number, as a controller writes it.
StatusOr<Bytes> ControllerValue(const Field& field, BytesView number) {
  if (field.type && Significant(number).size() <= sizeof(uint64_t)) {
    const auto listed = field.type->values.find(ReadNumber(number));
    if (listed != field.type->values.end()) return FitValue(field, listed->second);
  }
  Bytes value = field.is_string ? SpellDecimal(number) : Bytes(number);
  if (field.type && field.type->numbers.contains(field.is_string ? value : Significant(value))) {
    return Invalid(
        "type {0} has no value for the program's {1}, since {1} stands for another "
        "number; list one in the target file's [types.{0}] values",
        field.type->field.name, SpellDecimal(number));
  }
  return FitValue(field, value);
}

StatusOr<FieldMatch> ControllerMatch(const KeyField& field, const KeyField& source,
                                     FieldMatch match) {
  if (field.kind == MatchKind::kOptional) {
    if (Significant(match.operand).empty()) return FieldMatch{};
    if (match.operand != AllOnes(source)) {
      return Invalid("field {} is optional, but this entry masks it; use all bits or none",
                     field.name);
    }
  } else if (field.kind == MatchKind::kTernary || field.kind == MatchKind::kRange) {
    IL_ASSIGN_OR_RETURN(match.operand, FitValue(field, match.operand));
  }
  IL_ASSIGN_OR_RETURN(match.value, ControllerValue(field, match.value));
  return match;
}

class Joiner {
 public:
  Joiner(const PipelineOutline& pipeline, const JoinHints& hints, Program& program)
      : pipeline_(pipeline), hints_(hints), program_(program) {}

  Status Join() {
    std::map<std::string_view, const PipelineOutline::Table*> sources;
    for (const PipelineOutline::Table& source : pipeline_.tables) sources[source.name] = &source;
    for (Table& table : program_.tables) {
      if (table.role != TableRole::kProgram) continue;
      const auto source = sources.find(table.name);
      if (source == sources.end()) return Mismatch({}, "it has no table " + table.name);
      IL_RETURN_IF_ERROR(JoinKey(*source->second, table));
      IL_RETURN_IF_ERROR(JoinProfile(*source->second, table));
      IL_RETURN_IF_ERROR(JoinActions(*source->second, table));
      IL_RETURN_IF_ERROR(TakeDefault(*source->second, table));
      IL_RETURN_IF_ERROR(TakeEntries(*source->second, table));
      table.idles = table.idles || source->second->idles;
      sources.erase(source);
    }
    JoinReplicaPorts();
    for (const auto& [name, source] : sources) {
      if (source->compiler_made()) continue;
      program_.warnings.push_back(
          fmt::format("{}: skipped table {}, which the P4Info does not have",
                      SpellPosition(pipeline_.file, source->position), name));
    }
    return OkStatus();
  }

 private:
  Status Mismatch(Position position, const std::string& cause) const {
    return At(pipeline_.file, position,
              program_.files.p4info.empty()
                  ? Invalid("the pipeline contradicts itself: {}; generate it again", cause)
                  : Invalid("the pipeline does not match the P4Info: {}; take both from one run of "
                            "the compiler",
                            cause));
  }

  bool JoinWidth(const Named& owner, Field& field, int bits) const {
    if (field.is_string) field.bits = bits;
    if (field.type) {
      int& known = hints_.types.types.at(field.type->field.name).type->bits;
      known = known == 0 ? bits : std::min(known, bits);
    }
    return field.bits == bits || hints_.translated.contains({owner.name, field.name});
  }

  // A replica's port that is a string has the width of the field that it refers to.
  void JoinReplicaPorts() {
    for (const Link& link : program_.links) {
      const KeyField& to = program_[link.to_table].key[link.part.to];
      if (link.from_table == program_.multicast_groups && to.is_string) {
        MakeReplicaPortsStrings(program_, to.bits);
      }
    }
  }

  Status JoinKey(const PipelineOutline::Table& source, Table& table) const {
    if (source.key.size() != table.key.size()) {
      return Mismatch(source.position, fmt::format("table {} has {} key fields, not {}", table.name,
                                                   source.key.size(), table.key.size()));
    }
    for (size_t i = 0; i < table.key.size(); ++i) {
      KeyField& field = table.key[i];
      const PipelineOutline::Key& key = source.key[i];
      field.target = key.target;
      if (field.bits == key.bits && !field.is_string) field.mask = key.mask;
      const auto differs = [&](const std::string& how) {
        return Mismatch(source.position,
                        fmt::format("field {} of table {} {}", field.name, table.name, how));
      };
      if (key.named && key.name != field.name && !program_.files.p4info.empty()) {
        return differs("is called " + key.name);
      }
      if (key.kind != (field.kind == MatchKind::kOptional ? MatchKind::kTernary : field.kind)) {
        return differs(fmt::format("is {}, not {}", NameOf(key.kind), NameOf(field.kind)));
      }
      if (!JoinWidth(table, field, key.bits) && field.bits != key.masked_bits) {
        return differs(fmt::format("has {} bits, not {}", key.bits, field.bits));
      }
    }
    return OkStatus();
  }

  Status JoinProfile(const PipelineOutline::Table& source, const Table& table) const {
    const auto spell = [](const auto& profile) {
      return (profile.selector ? "the selector " : "the profile ") + profile.name;
    };
    const std::string found =
        source.profile ? spell(pipeline_.profiles[*source.profile]) : "no profile";
    const std::string wanted = table.profile ? spell(program_[*table.profile]) : "no profile";
    if (found == wanted) return OkStatus();
    return Mismatch(source.position,
                    fmt::format("table {} has {} in place of {}", table.name, found, wanted));
  }

  Status JoinParams(const PipelineOutline::Action& source, Action& action) const {
    if (source.params.size() != action.params.size()) {
      return Mismatch(source.position,
                      fmt::format("action {} has {} parameters, not {}", action.name,
                                  source.params.size(), action.params.size()));
    }
    for (size_t i = 0; i < action.params.size(); ++i) {
      const Field& found = source.params[i];
      Field& param = action.params[i];
      if (JoinWidth(action, param, found.bits) && found.name == param.name) continue;
      return Mismatch(source.position,
                      fmt::format("action {} has the parameter {} of {} bits, not {} of {}",
                                  action.name, found.name, found.bits, param.name, param.bits));
    }
    return OkStatus();
  }

  Status JoinActions(const PipelineOutline::Table& source, Table& table) {
    for (const TableAction& listed : table.actions) {
      Action& action = program_.actions[Raw(listed.action)];
      const auto copy = std::ranges::find_if(
          source.actions, [&](size_t i) { return pipeline_.actions[i].name == action.name; });
      if (copy != source.actions.end()) {
        IL_RETURN_IF_ERROR(JoinParams(pipeline_.actions[*copy], action));
        // A table without a key always misses.
        if (pipeline_.actions[*copy].takes_hit_index && !table.key.empty())
          IL_RETURN_IF_ERROR(GiveHitIndex(table));
      } else if (action.name != "NoAction") {
        return Mismatch(source.position,
                        fmt::format("table {} has no action {}", table.name, action.name));
      }
    }
    return OkStatus();
  }

  StatusOr<Call> TakeCall(const PipelineOutline::Call& source, const Table& table) {
    const PipelineOutline::Action& called = pipeline_.actions[source.action];
    for (const TableAction& listed : table.actions) {
      Action& action = program_.actions[Raw(listed.action)];
      if (action.name != called.name) continue;
      IL_RETURN_IF_ERROR(JoinParams(called, action));
      Call call = {listed.action};
      for (size_t i = 0; i < action.params.size(); ++i) {
        const StatusOr<Bytes> value = ControllerValue(action.params[i], source.arguments[i]);
        IL_RETURN_IF_ERROR(At(pipeline_.file, source.position, value.status()));
        AppendValue(call.params, action.params[i], *value);
      }
      return call;
    }
    return Mismatch(source.position, fmt::format("table {} calls {}, which it does not list",
                                                 table.name, called.name));
  }

  Status TakeDefault(const PipelineOutline::Table& source, Table& table) {
    if (!source.default_call || table.profile) return OkStatus();
    IL_ASSIGN_OR_RETURN(table.initial_default, TakeCall(*source.default_call, table));
    table.const_default = table.const_default || source.const_default;
    return OkStatus();
  }

  static StatusOr<Bytes> PackEntryKey(const PipelineOutline::Table& source,
                                      const PipelineOutline::Entry& entry, const Table& table,
                                      int32_t priority) {
    Match match = {.priority = table.prioritised ? priority : 0};
    for (size_t i = 0; i < table.key.size(); ++i) {
      IL_ASSIGN_OR_RETURN(match.fields.emplace_back(),
                          ControllerMatch(table.key[i], source.key[i], entry.fields[i]));
    }
    return PackKey(table, match);
  }

  // In the pipeline the smallest priority wins, and then the earlier entry.
  Status TakeEntries(const PipelineOutline::Table& source, Table& table) {
    const std::vector<PipelineOutline::Entry>& entries = source.entries;
    if (entries.empty()) return OkStatus();
    std::vector<size_t> order(entries.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](size_t i) { return entries[i].priority; });
    std::vector<InitialEntry> taken(entries.size());
    std::set<Bytes> keys;
    auto priority = static_cast<int32_t>(entries.size());
    for (const size_t i : order) {
      const StatusOr<Bytes> key = PackEntryKey(source, entries[i], table, priority--);
      IL_RETURN_IF_ERROR(At(pipeline_.file, entries[i].position, key.status()));
      if (!keys.insert(*key).second) continue;
      taken[i].key = *key;
      IL_ASSIGN_OR_RETURN(taken[i].call, TakeCall(entries[i].call, table));
    }
    std::erase_if(taken, [](const InitialEntry& entry) { return entry.key.empty(); });
    table.size = std::max(table.size, static_cast<int64_t>(taken.size()));
    table.initial_entries = std::move(taken);
    table.const_entries = !hints_.writable.contains(table.name);
    return OkStatus();
  }

  const PipelineOutline& pipeline_;
  const JoinHints& hints_;
  Program& program_;
};

}  // namespace

Status JoinPipeline(const PipelineOutline& pipeline, const JoinHints& hints, Program& program) {
  return Joiner(pipeline, hints, program).Join();
}

}  // namespace interlock
