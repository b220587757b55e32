#include "api/shell/runs.h"

#include <set>
#include <utility>

namespace interlock::shell {
namespace {

// With fewer changes of lists than this, each line keeps a revision of its own.
constexpr size_t kLeastSharedChanges = 64;

struct Trend {
  Handler* run;
  bool removes;
  bool changes_list;
};

constexpr Trend kTrends[] = {{AddToGroup, false, true},
                             {McNodeAssociate, false, true},
                             {PvsAdd, false, true},
                             {CreateMember, false, false},
                             {CreateGroup, false, false},
                             {McNodeCreate, false, false},
                             {TableAdd, false, false},
                             {IndirectAdd, false, false},
                             {IndirectAddWithGroup, false, false},
                             {RemoveFromGroup, true, true},
                             {McNodeDissociate, true, true},
                             {McNodeDestroy, true, true},
                             {PvsRemove, true, true},
                             {DeleteMember, true, false},
                             {TableDelete, true, false}};

const Trend* TrendOf(const Command& command) {
  for (const Trend& trend : kTrends) {
    if (trend.run == command.run) return &trend;
  }
  return nullptr;
}

}  // namespace

LineRun FirstRun(std::span<const Line> lines) {
  LineRun run;
  size_t commands = 0;
  size_t changes = 0;
  for (const Line& line : lines) {
    if (line.kind == Line::Kind::kCommand) {
      const Trend* trend = TrendOf(*line.command);
      if (trend == nullptr || (commands++ > 0 && trend->removes != run.removes)) break;
      run.removes = trend->removes;
      if (trend->changes_list) ++changes;
    }
    ++run.size;
  }
  return {std::max<size_t>(run.size, 1), changes >= kLeastSharedChanges, run.removes};
}

bool MayBeOutOfOrder(const Catalog& catalog, const Batch& batch, bool removes) {
  // The parameters and key fields that have been seen, each with its value.
  std::set<std::pair<std::string, std::string>> seen;
  const std::vector<Json>& updates = batch.updates();
  for (size_t i = 0; i < updates.size(); ++i) {
    const Json& thing = updates[removes ? updates.size() - 1 - i : i].back();
    if (thing.contains("match")) {
      const TableInfo& table = catalog.tables.at(thing.at("table"));
      if (table.has_hidden_users) return true;
      for (const auto& [from, to] : table.links) {
        if (seen.contains({from, thing.at("match").value(to, "")})) return true;
      }
    }
    for (const char* part : {"match", "params"}) {
      if (!thing.contains(part)) continue;
      for (const auto& value : thing.at(part).items()) seen.emplace(value.key(), value.value());
    }
  }
  return false;
}

}  // namespace interlock::shell
