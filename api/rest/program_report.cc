#include "api/rest/program_report.h"

#include <array>
#include <map>

#include "api/codec/json/intent_writer.h"
#include "model/intent/hit_index/pending.h"
#include "model/plan/check/constraint_check.h"
#include "model/plan/check/translation_check.h"

namespace interlock::rest {
namespace {

// A kind, and the name of its table or profile if it has one. Positions differ between programs.
using Holder = std::pair<std::string_view, std::string>;

Holder HolderOf(const Program& program, BytesView id) {
  const std::string_view kind = KindOf(id) == RecordKind::kReservation
                                    ? "reservation"
                                    : json::KindWord(program, Decode(id, {}));
  if (IsMember(id) || IsGroup(id)) return {kind, program.profiles[OwnerOf(id)].name};
  if (!IsEntryOrReservation(id)) return {kind, ""};
  const Table& table = program.tables[OwnerOf(id)];
  const bool replicates =
      table.role == TableRole::kMulticastGroups || table.role == TableRole::kCloneSessions;
  return {kind, replicates ? "" : table.name};
}

}  // namespace

void WriteKept(json::Writer& out, const State& before, const State& after) {
  std::map<Holder, std::array<size_t, 2>> counts;
  const auto count = [&](const State& state, size_t side) {
    for (auto it = state.entities().Seek(); it.valid();) {
      const EntityId first(it.key());
      size_t records = 0;
      for (; it.within(BytesView(first).substr(0, kIdPrefixBytes)); it.Next()) ++records;
      if (IsEntity(first) && !IsAutomatic(first))
        counts[HolderOf(*state.program(), first)][side] = records;
    }
  };
  count(before, 0);
  count(after, 1);
  out.Array(counts, [&](const auto& counted) {
    const auto& [holder, sides] = counted;
    out.BeginObject().Key("kind").String(holder.first);
    if (!holder.second.empty()) out.Key("name").String(holder.second);
    out.Key("before").Number(sides[0]).Key("after").Number(sides[1]).EndObject();
  });
}

std::vector<std::string> WarningsOfLoad(const State& before, const State& after) {
  if (after.program() == before.program()) return {"this program runs already, so nothing changes"};
  std::vector<std::string> warnings = FindViolations(after);
  if (const Status mapped = CheckTranslation(after); !mapped.ok())
    warnings.push_back(fmt::format("some intent cannot be translated: {}", MessageOf(mapped)));
  for (const Pending& pending : WaitingTransactions(before))
    warnings.push_back(
        fmt::format("transaction {} waits for moves, and would fail", Raw(pending.id)));
  return warnings;
}

}  // namespace interlock::rest
