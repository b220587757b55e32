#include "api/p4runtime/entry_finder.h"

#include <algorithm>
#include <tuple>

#include <absl/hash/hash.h>

#include "api/service/entity_range.h"
#include "model/program/packing.h"

namespace interlock::p4runtime {
namespace {

enum FilterField : unsigned {
  kByMatch = 1,
  kByPriority = 2,
  kByAction = 4,
  kByMetadata = 8,
  kByControllerMetadata = 16,
};

unsigned FieldsOf(const EntryFilter& filter) {
  unsigned fields = 0;
  if (!filter.match.empty()) fields |= kByMatch;
  if (filter.priority != 0) fields |= kByPriority;
  if (filter.action != kNoAction) fields |= kByAction;
  if (!filter.metadata.empty()) fields |= kByMetadata;
  if (filter.controller_metadata != 0) fields |= kByControllerMetadata;
  return fields;
}

// The filter that gives these fields and selects the entry, if any does.
EntryFilter FilterFor(const Table& table, const Entry& entry, unsigned fields) {
  EntryFilter filter{.table = entry.table};
  const bool has_priority = table.prioritised && !entry.key.empty();
  const auto* call = std::get_if<Call>(&entry.target);
  if ((fields & kByMatch) != 0)
    filter.match = entry.key.substr(0, entry.key.size() - (has_priority ? sizeof(int32_t) : 0));
  if ((fields & kByPriority) != 0 && has_priority) filter.priority = Precedence(table, entry.key);
  if ((fields & kByAction) != 0 && call != nullptr) filter.action = call->action;
  if ((fields & kByMetadata) != 0) filter.metadata = entry.metadata.opaque;
  if ((fields & kByControllerMetadata) != 0)
    filter.controller_metadata = entry.metadata.controller_metadata;
  return filter;
}

auto ValuesOf(const EntryFilter& filter) {
  return std::tie(filter.match, filter.priority, filter.action, filter.metadata,
                  filter.controller_metadata);
}

size_t HashOfFilter(const EntryFilter& filter) { return absl::HashOf(ValuesOf(filter)); }

}  // namespace

bool EntryFilter::Selects(const Table& described, const Entry& entry) const {
  const EntryFilter own = FilterFor(described, entry, FieldsOf(*this));
  return ValuesOf(own) == ValuesOf(*this);
}

Status EntryFinder::Find(const EntryFilter& filter, BytesView prefix,
                         const std::function<Status(Entity&)>& visit) {
  const Table& table = (*state_.program())[filter.table];
  const auto offer = [&](Entity entity) {
    const auto& entry = std::get<Entry>(entity);
    if (entry.key.empty()) return OkStatus();
    if (filter.Selects(table, entry)) return visit(entity);
    ++passed_over_;
    return OkStatus();
  };
  const bool names_one = !filter.match.empty() && (!table.prioritised || filter.priority != 0);
  const bool takes_all = (FieldsOf(filter) & ~kByMatch) == 0;
  if (names_one || takes_all || passed_over_ <= state_.entities().size()) {
    for (Entity entity : EntityRange(state_, filter.table, prefix))
      IL_RETURN_IF_ERROR(offer(std::move(entity)));
    return OkStatus();
  }
  IL_ASSIGN_OR_RETURN(const Index* index, IndexFor(filter));
  const size_t hash = HashOfFilter(filter);
  for (auto it = std::lower_bound(index->begin(), index->end(), std::pair(hash, BytesView()));
       it != index->end() && it->first == hash; ++it) {
    IL_RETURN_IF_ERROR(offer(state_.Find(it->second).value()));
  }
  return OkStatus();
}

StatusOr<const EntryFinder::Index*> EntryFinder::IndexFor(const EntryFilter& filter) {
  const std::pair name(filter.table, FieldsOf(filter));
  if (const auto known = indexes_.find(name); known != indexes_.end()) return &known->second;
  const Table& table = (*state_.program())[filter.table];
  const EntityRange entries(state_, filter.table);
  size_t count = 0;
  for (auto it = entries.begin(); it.valid(); ++it) ++count;
  IL_RETURN_IF_ERROR(allotment_.HoldMore(count * sizeof(Index::value_type)));
  Index& index = indexes_[name];
  index.reserve(count);
  for (auto it = entries.begin(); it.valid(); ++it)
    index.emplace_back(HashOfFilter(FilterFor(table, std::get<Entry>(*it), name.second)), it.id());
  std::sort(index.begin(), index.end());
  return &index;
}

}  // namespace interlock::p4runtime
