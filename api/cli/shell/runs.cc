#include "api/cli/shell/runs.h"

#include <algorithm>
#include <set>
#include <utility>

namespace interlock::shell {
namespace {

// With fewer changes of lists than this, each line keeps a revision of its own.
constexpr size_t kLeastSharedChanges = 64;

constexpr AnyHandler kListChanges[] = {AddToGroup,       RemoveFromGroup, McNodeAssociate,
                                       McNodeDissociate, McNodeUpdate,    McNodeDestroy,
                                       PvsAdd,           PvsRemove};
constexpr AnyHandler kAdditions[] = {CreateMember, CreateGroup, TableAdd, IndirectAdd,
                                     IndirectAddWithGroup};
constexpr AnyHandler kRemovals[] = {DeleteMember, TableDelete};

bool IsAmong(const Line& line, std::span<const AnyHandler> handlers) {
  return line.kind == Line::Kind::kCommand &&
         std::count(handlers.begin(), handlers.end(), line.command->run) != 0;
}

}  // namespace

LineRun FirstRun(std::span<const Line> lines) {
  size_t size = 0;
  size_t changes = 0;
  bool adds = false;
  bool removes = false;
  for (const Line& line : lines) {
    if (IsAmong(line, kListChanges)) {
      ++changes;
    } else if (IsAmong(line, kAdditions) && !removes) {
      adds = true;
    } else if (IsAmong(line, kRemovals) && !adds) {
      removes = true;
    } else if (line.kind == Line::Kind::kCommand && line.command->run != AnyHandler(McNodeCreate)) {
      break;
    }
    ++size;
  }
  return {std::max<size_t>(size, 1), changes >= kLeastSharedChanges, removes};
}

bool MayBeOutOfOrder(const Catalog& catalog, const Batch& batch, bool removes) {
  if (batch.doubtful()) return true;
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
