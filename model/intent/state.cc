#include "model/intent/state.h"

#include <algorithm>
#include <map>

#include <absl/container/flat_hash_map.h>

#include "model/base/status.h"
#include "model/intent/references.h"
#include "model/program/builtins.h"

namespace interlock {
namespace {

std::vector<EntityId> IdsUnder(const SharedMap& set, BytesView referent, size_t limit) {
  std::vector<EntityId> ids;
  for (auto it = set.Seek(referent); it.within(referent) && ids.size() < limit; it.Next()) {
    ids.emplace_back(it.key().substr(referent.size()));
  }
  return ids;
}

// Makes a set pair `id` with the referents of `after` in place of those of `before`, both sorted.
void Reindex(SharedMap& set, BytesView id, const std::vector<Referent>& before,
             const std::vector<Referent>& after) {
  for (const Referent& referent : before) {
    if (!std::ranges::binary_search(after, referent)) {
      IL_CHECK(set.Erase(Bytes(referent).append(id)));
    }
  }
  for (const Referent& referent : after) {
    if (!std::ranges::binary_search(before, referent)) {
      IL_CHECK(set.Put(Bytes(referent).append(id), {}));
    }
  }
}

// Empty unless the record is that of a plain entry which names a member or a group.
Referent PlainUseOf(const Program& program, BytesView id, BytesView record) {
  return IsPlainEntry(program, id, record) ? PlainReferenceOf(program, id, record) : Referent();
}

int64_t ReplicasIn(const Program& program, BytesView id, const std::optional<Bytes>& record) {
  if (!record) return 0;
  const Entry group = DecodeEntry(id, *record);
  const auto* call = std::get_if<Call>(&group.target);
  return call == nullptr ? 0 : CountReplicas(program, *call);
}

// Visits the entries of a profile's tables, each with its PlainUseOf(), until `visit` is false.
template <typename Visit>
void ScanEntries(const State& state, uint16_t profile, const Visit& visit) {
  for (const TableIndex table : state.program()->profiles[profile].tables) {
    const EntityId prefix = IdOf(table, "");
    for (auto it = state.entities().Seek(prefix); it.within(prefix); it.Next()) {
      if (!visit(it.key(), PlainUseOf(*state.program(), it.key(), it.value()))) return;
    }
  }
}

}  // namespace

bool ShowsToController(const Change& change) {
  if (!IsEntity(change.id) || IsAutomatic(change.id)) return false;
  if (!IsGroup(change.id) || !change.before || !change.after) return true;
  const auto before = std::get<Group>(Decode(change.id, *change.before));
  const auto after = std::get<Group>(Decode(change.id, *change.after));
  return before.members != after.members || before.max_size != after.max_size;
}

State::State(std::shared_ptr<const Program> program, Revision revision)
    : program_(std::move(program)),
      program_revision_(revision),
      revision_(revision),
      rows_used_(program_->device_tables.size()),
      groups_(program_->profiles.size()),
      ranges_(program_->profiles.size()) {}

std::optional<Entity> State::Find(BytesView id) const {
  const auto record = entities_.Find(id);
  if (!record) return std::nullopt;
  return Decode(id, *record);
}

std::vector<EntityId> State::UsersOf(BytesView referent, size_t limit) const {
  std::vector<EntityId> ids = IdsUnder(users_, referent, limit);
  const size_t count = plain_uses_.Of(referent);
  if (count == 0) return ids;
  limit = std::min(limit, ids.size() + count);
  if (auto it = listed_.Seek(referent); it.within(referent)) {
    for (it.Next(); ids.size() < limit && it.within(referent); it.Next())
      ids.emplace_back(it.key().substr(referent.size()));
  } else if (ids.size() < limit) {
    ScanEntries(*this, OwnerOf(referent), [&](BytesView id, const Referent& used) {
      if (used == referent) ids.emplace_back(id);
      return ids.size() < limit;
    });
  }
  return ids;
}

bool State::HasUsers(BytesView referent) const {
  return plain_uses_.Of(referent) > 0 || users_.Seek(referent).within(referent);
}

// The list has all of a referent's users that may change, and the first `limit` of the others.
void State::ListPlainUsers(const std::vector<Referent>& referents,
                           const std::vector<EntityId>& changing, size_t limit) {
  listed_ = {};
  if (referents.empty()) return;
  absl::flat_hash_map<Referent, size_t> missing;
  for (const Referent& referent : referents) {
    listed_.Put(referent, {});
    missing[referent] = plain_uses_.Of(referent);
  }
  const auto list = [&](BytesView id, const Referent& used) {
    const auto found = missing.find(used);
    return found != missing.end() && found->second > 0 && listed_.Put(Bytes(used).append(id), {}) &&
           --found->second == 0;
  };
  for (const EntityId& id : changing) {
    if (const auto record = entities_.Find(id)) list(id, PlainUseOf(*program_, id, *record));
  }
  std::map<uint16_t, size_t> incomplete;  // How many referents, by profile.
  for (auto& [referent, count] : missing) {
    count = std::min(count, limit);
    if (count > 0) ++incomplete[OwnerOf(referent)];
  }
  for (auto& profile : incomplete) {
    ScanEntries(*this, profile.first, [&](BytesView id, const Referent& used) {
      return !list(id, used) || --profile.second > 0;
    });
  }
}

std::optional<EntityId> State::ProviderOf(BytesView referent) const {
  if (NamesEntity(referent)) {
    return entities_.Find(referent) ? std::optional<EntityId>(referent) : std::nullopt;
  }
  std::vector<EntityId> ids = IdsUnder(providers_, referent, 1);
  return ids.empty() ? std::nullopt : std::optional(std::move(ids[0]));
}

std::vector<EntityId> State::Expired(int64_t unix_time_us) const {
  const Referent end = ExpiryReferent(unix_time_us + 1);
  std::vector<EntityId> ids;
  for (auto it = providers_.Seek(ExpiryReferent(0)); it.valid() && it.key() < end; it.Next())
    ids.emplace_back(it.key().substr(end.size()));
  return ids;
}

void State::Apply(BytesView id, const std::optional<Bytes>& before,
                  const std::optional<Bytes>& after) {
  const bool existed = after ? !entities_.Put(id, *after) : entities_.Erase(id);
  IL_CHECK(existed == before.has_value());
  const int growth = (after ? 1 : 0) - (before ? 1 : 0);
  if (KindOf(id) == RecordKind::kAddress) {
    const DeviceTableIndex table = TableWithCode(*program_, OwnerOf(id));
    rows_used_.at(Raw(table)) += growth;
    occupancy_.Track((*program_)[table], id, before, after);
  } else if (KindOf(id) == RecordKind::kBinding) {
    CountRows(program_->tables[OwnerOf(id)].device_table, growth);
  }
  if (!IsEntity(id)) return;
  if (KindOf(id) == RecordKind::kEntry && OwnerOf(id) == Raw(program_->multicast_groups))
    replicas_ += ReplicasIn(*program_, id, after) - ReplicasIn(*program_, id, before);
  struct Referents {
    std::vector<Referent> used;
    std::vector<Referent> provided;
  };
  const auto track = [&](const std::optional<Bytes>& record, int sign) -> Referents {
    if (!record) return {};
    if (IsPlainEntry(*program_, id, *record)) {
      TrackPlainEntry(id, *record, sign);
      return {};
    }
    const Entity entity = Decode(id, *record);
    TrackRows(entity, sign);
    return {ReferencesOf(*program_, entity), ProvidedBy(*program_, entity)};
  };
  const Referents old = track(before, -1);
  const Referents fresh = track(after, 1);
  Reindex(users_, id, old.used, fresh.used);
  Reindex(providers_, id, old.provided, fresh.provided);
}

// Where rows are placed, their address records are counted instead.
void State::CountRows(DeviceTableIndex table, int64_t rows) {
  const MemoryKind memory = (*program_)[table].memory.kind;
  if (memory != MemoryKind::kTcam && memory != MemoryKind::kHash) rows_used_[Raw(table)] += rows;
}

void State::TrackPlainEntry(BytesView id, BytesView record, int sign) {
  CountRows(program_->tables[OwnerOf(id)].device_table, sign);
  const Referent referent = PlainReferenceOf(*program_, id, record);
  if (referent.empty()) return;
  if (listed_.Find(referent)) {
    const Bytes use = Bytes(referent).append(id);
    sign > 0 ? listed_.Put(use, {}) : listed_.Erase(use);
  }
  plain_uses_.Add(referent, sign);
}

void State::TrackRows(const Entity& entity, int sign) {
  const auto count = [&](DeviceTableIndex table, size_t rows) {
    CountRows(table, sign * static_cast<int64_t>(rows));
  };
  const Program& program = *program_;
  if (const auto* entry = std::get_if<Entry>(&entity); entry && !entry->key.empty()) {
    // A dependent's bindings are counted instead.
    if (program[entry->table].index_fields.empty()) count(program[entry->table].device_table, 1);
  } else if (const auto* member = std::get_if<Member>(&entity)) {
    count(program[member->profile].member_table, 1);
  } else if (const auto* group = std::get_if<Group>(&entity)) {
    groups_[Raw(group->profile)] += sign;
    const Profile& profile = program[group->profile];
    if (group->members.empty() && group->slots.empty()) return;
    if (profile.layout == Layout::kNative) return count(profile.group_table, 1);
    count(profile.slot_table, group->slots.size());
    if (profile.layout != Layout::kSizeInEntries) count(profile.group_table, 1);
    if (profile.layout != Layout::kRanges) return;
    const SlotRange range{group->first_slot, group->slots.size(), IdOf(entity)};
    SharedMap& ranges = ranges_[Raw(group->profile)];
    IL_CHECK(sign > 0 ? ranges.Put(range.Key(), range.Value()) : ranges.Erase(range.Key()));
  }
}

}  // namespace interlock
