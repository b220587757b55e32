#include "api/p4runtime/reads.h"

#include "api/codec/p4runtime/builtins.h"
#include "api/codec/p4runtime/digest_notes.h"
#include "api/codec/p4runtime/entities.h"
#include "api/p4runtime/cells.h"
#include "api/p4runtime/entry_finder.h"
#include "api/service/entity_range.h"

namespace interlock::p4runtime {
namespace {

// Well below the 4 MB that a client takes unless it is told otherwise.
constexpr size_t kResponseBytes = size_t{256} << 10;
// What such a response takes as objects, and again as the bytes that wait for the client.
constexpr size_t kResponseCost = 16 * kResponseBytes;
constexpr uint64_t kCellsAtOnce = 256;
constexpr size_t kLiveEntryBytes = 4 * kResponseBytes;
// After so many filters the reader asks whether its client is still there.
constexpr int kFiltersAtOnce = 1024;

using WireEntity = p4::v1::Entity;
using WireEntry = p4::v1::TableEntry;

// Whether the filter asks for some of a table's entries and not for all.
bool Narrows(const WireEntry& filter) {
  return !filter.match().empty() || filter.priority() != 0 ||
         filter.action().action().action_id() != 0 || !filter.metadata().empty() ||
         filter.controller_metadata() != 0;
}

// What the keys that a filter selects start with. Without a priority, it selects any.
StatusOr<Bytes> KeyPrefix(const Table& table, const WireEntry& filter) {
  if (filter.match().empty() && !filter.is_default_action()) return Bytes();
  if (!table.prioritised || filter.priority() != 0 || filter.is_default_action())
    return p4wire::ReadKey(table, filter);
  WireEntry whole = filter;
  whole.set_priority(1);
  IL_ASSIGN_OR_RETURN(Bytes key, p4wire::ReadKey(table, whole));
  key.resize(key.size() - sizeof(int32_t));
  return key;
}

// The first of the cells that a filter selects, and the one after the last.
template <typename Array, typename Filter>
StatusOr<std::pair<uint64_t, uint64_t>> SpanOf(const Array& array, const Filter& filter) {
  if (!filter.has_index()) return std::pair<uint64_t, uint64_t>(0, array.size);
  IL_ASSIGN_OR_RETURN(const uint64_t cell,
                      p4wire::CellAt(array, array.size, array.index_type, filter.index().index()));
  return std::pair(cell, cell + 1);
}

class Reader {
 public:
  Reader(const View& view, const RoleScope& role, Allotment& allotment, const ResponseSender& send)
      : view_(view),
        role_(role),
        catalog_(*view.catalog),
        info_(catalog_.info()),
        program_(view.program()),
        send_(send),
        finder_(*view.state, allotment) {}

  bool cancelled() const { return cancelled_; }

  Status Read(const WireEntity& filter) {
    IL_RETURN_IF_ERROR(role_.CheckAnnotated(catalog_, P4IdOf(filter)));
    switch (filter.entity_case()) {
      case WireEntity::kTableEntry:
        return ReadTables(filter.table_entry());
      case WireEntity::kActionProfileMember:
        return ReadProfiles(RecordKind::kMember, filter.action_profile_member().action_profile_id(),
                            filter.action_profile_member().member_id());
      case WireEntity::kActionProfileGroup:
        return ReadProfiles(RecordKind::kGroup, filter.action_profile_group().action_profile_id(),
                            filter.action_profile_group().group_id());
      case WireEntity::kMeterEntry:
        return ReadMeters(filter.meter_entry());
      case WireEntity::kDirectMeterEntry:
        return ReadDirect(filter.direct_meter_entry().table_entry(), Direct::kMeter,
                          filter.direct_meter_entry().has_counter_data());
      case WireEntity::kCounterEntry:
        return ReadArrays(filter.counter_entry().counter_id(), info_.counters(),
                          [&](uint32_t id) { return ReadCounter(id, filter.counter_entry()); });
      case WireEntity::kDirectCounterEntry:
        return ReadDirect(filter.direct_counter_entry().table_entry(), Direct::kCounter);
      case WireEntity::kPacketReplicationEngineEntry:
        return ReadReplication(filter.packet_replication_engine_entry());
      case WireEntity::kValueSetEntry:
        return ReadValueSets(filter.value_set_entry().value_set_id());
      case WireEntity::kRegisterEntry:
        return ReadArrays(filter.register_entry().register_id(), info_.registers(),
                          [&](uint32_t id) { return ReadRegister(id, filter.register_entry()); });
      case WireEntity::kDigestEntry:
        return ReadDigests(filter.digest_entry().digest_id());
      default:
        // A read of all extern entries finds none, since none can be written.
        if (filter.has_extern_entry() && filter.extern_entry().extern_id() == 0) return OkStatus();
        return p4wire::ReadEntity(catalog_, filter).status();
    }
  }

  // Some clients expect a response even if it is empty.
  void Finish() {
    if (!response_.entities().empty() || !sent_) Flush();
  }

 private:
  // The one id that was asked for, or for 0 all that the P4Info lists and the role owns.
  template <typename Described>
  std::vector<uint32_t> IdsOf(uint32_t id, const Described& described) const {
    if (id != 0) return {id};
    std::vector<uint32_t> ids;
    for (const auto& item : described) {
      if (role_.Owns(catalog_, item.preamble().id())) ids.push_back(item.preamble().id());
    }
    return ids;
  }

  void Flush() {
    cancelled_ = cancelled_ || !send_(response_);
    sent_ = true;
    response_.Clear();
    bytes_ = 0;
  }

  // The next result, to be filled before the one after it is asked for.
  WireEntity& Next() {
    if (!response_.entities().empty()) bytes_ += response_.entities().rbegin()->ByteSizeLong();
    if (bytes_ >= kResponseBytes) Flush();
    return *response_.add_entities();
  }

  // The entity that `only` names, or else all of the range.
  Status EmitAll(const EntityRange& range, const std::optional<EntityId>& only) {
    if (only) {
      const std::optional<Entity> entity = view_.state->Find(*only);
      return entity ? Emit(*entity) : OkStatus();
    }
    for (auto cursor = range.begin(); cursor.valid() && !cancelled_; ++cursor) {
      // P4Runtime cannot name clone session 0.
      if (ReadNumber(cursor.position()) != 0) IL_RETURN_IF_ERROR(Emit(*cursor));
    }
    return OkStatus();
  }

  Status Emit(const Entity& entity) {
    p4wire::WriteEntity(catalog_, entity, Next());
    return OkStatus();
  }

  // For one that exists even without a record.
  Entity Stored(TableIndex table, const Bytes& key) const {
    return view_.state->Find(IdOf(table, key))
        .value_or(Entry{table, key, key.empty() ? program_[table].initial_default : Target()});
  }

  Status EachEntry(TableIndex index, const WireEntry& filter,
                   const std::function<Status(Entity&)>& visit) {
    const Table& table = program_[index];
    IL_ASSIGN_OR_RETURN(const Bytes prefix, KeyPrefix(table, filter));
    EntryFilter wanted{.table = index,
                       .match = prefix,
                       .priority = filter.priority(),
                       .metadata = filter.metadata(),
                       .controller_metadata = filter.controller_metadata()};
    if (!prefix.empty() && table.prioritised && filter.priority() != 0)
      wanted.match.resize(prefix.size() - sizeof(int32_t));
    if (const uint32_t id = filter.action().action().action_id(); id != 0) {
      IL_ASSIGN_OR_RETURN(wanted.action, catalog_.FindAction(id));
    }
    if (filter.is_default_action()) {
      Entity entity = Stored(index, {});
      return wanted.Selects(table, std::get<Entry>(entity)) ? visit(entity) : OkStatus();
    }
    return finder_.Find(wanted, prefix,
                        [&](Entity& entity) { return cancelled_ ? ClientGone() : visit(entity); });
  }

  StatusOr<std::vector<TableIndex>> TablesOf(const WireEntry& filter) const {
    if (filter.table_id() == 0 && Narrows(filter))
      return Invalid("table id 0 reads all tables, and takes no other filter; name a table");
    std::vector<TableIndex> tables;
    for (const uint32_t id : IdsOf(filter.table_id(), info_.tables())) {
      IL_ASSIGN_OR_RETURN(tables.emplace_back(), catalog_.FindTable(id));
    }
    return tables;
  }

  Status ReadTables(const WireEntry& filter) {
    IL_ASSIGN_OR_RETURN(const std::vector<TableIndex> tables, TablesOf(filter));
    for (const TableIndex index : tables) {
      const Table& table = program_[index];
      if (filter.has_time_since_last_hit() && filter.table_id() != 0 &&
          (!table.idles || filter.is_default_action())) {
        return Invalid(
            "only the entries of a table with support_timeout have a time since the "
            "last hit; leave it out");
      }
      const Wanted wanted{
          .count = filter.has_counter_data() && table.direct_counter,
          .idle = filter.has_time_since_last_hit() && table.idles && !filter.is_default_action(),
          .colours = filter.has_meter_counter_data() && table.direct_meter};
      IL_RETURN_IF_ERROR(
          EachLiveEntry(index, filter, wanted, [&](LiveEntry& live) { EmitEntry(filter, live); }));
    }
    return OkStatus();
  }

  // The device is asked about many entries at a time, since a question may cost a round trip.
  Status EachLiveEntry(TableIndex index, const WireEntry& filter, Wanted wanted,
                       const std::function<void(LiveEntry&)>& visit) {
    std::vector<LiveEntry> some;
    size_t bytes = 0;
    const auto finish = [&] {
      IL_RETURN_IF_ERROR(ReadLiveValues(view_, index, wanted, some));
      for (LiveEntry& live : some) visit(live);
      some.clear();
      bytes = 0;
      return OkStatus();
    };
    IL_RETURN_IF_ERROR(EachEntry(index, filter, [&](Entity& entity) {
      bytes +=
          sizeof(LiveEntry) + DataBytes(entity) + std::get<Entry>(entity).metadata.opaque.size();
      some.push_back({std::move(entity)});
      return wanted.any() && bytes < kLiveEntryBytes ? OkStatus() : finish();
    }));
    return finish();
  }

  void EmitEntry(const WireEntry& filter, LiveEntry& live) {
    auto& entry = std::get<Entry>(live.entity);
    const Table& table = program_[entry.table];
    const bool is_default = entry.key.empty();
    if (!filter.has_meter_config()) entry.meter.reset();
    WireEntity& result = Next();
    p4wire::WriteEntity(catalog_, live.entity, result);
    WireEntry& out = *result.mutable_table_entry();
    out.set_is_const(is_default ? table.const_default || table.profile : table.const_entries);
    if (live.count) p4wire::WriteCount(*live.count, *out.mutable_counter_data());
    if (live.colours) p4wire::WriteColours(*live.colours, *out.mutable_meter_counter_data());
    if (live.idle) out.mutable_time_since_last_hit()->set_elapsed_ns(live.idle->count());
    if (is_default && !out.has_action() && catalog_.no_action_id() != 0)
      out.mutable_action()->mutable_action()->set_action_id(catalog_.no_action_id());
  }

  Status ReadDirect(const WireEntry& filter, Direct resource, bool colours = false) {
    IL_ASSIGN_OR_RETURN(const std::vector<TableIndex> tables, TablesOf(filter));
    for (const TableIndex index : tables) {
      const Table& table = program_[index];
      if (filter.table_id() == 0 && !Has(table, resource)) continue;
      IL_RETURN_IF_ERROR(CheckDirect(table, resource));
      WireEntry key;
      *key.mutable_match() = filter.match();
      key.set_priority(filter.priority());
      key.set_is_default_action(filter.is_default_action());
      bool found = filter.match().empty();
      bool uncounted = false;
      const Wanted wanted{.count = resource == Direct::kCounter, .colours = colours};
      IL_RETURN_IF_ERROR(EachLiveEntry(index, key, wanted, [&](const LiveEntry& live) {
        found = true;
        uncounted = wanted.count && !live.count;
        if (!uncounted) EmitDirect(live);
      }));
      if (!found) return NotFound("table {} has no entry with that key", table.name);
      if (uncounted && filter.table_id() != 0) {
        return Unimplemented("the device has no direct counter for {}table {}",
                             filter.is_default_action() ? "the default of " : "", table.name);
      }
    }
    return OkStatus();
  }

  void EmitDirect(const LiveEntry& live) {
    const auto& entry = std::get<Entry>(live.entity);
    if (live.count) {
      p4::v1::DirectCounterEntry& out = *Next().mutable_direct_counter_entry();
      p4wire::WriteKey(program_[entry.table], entry.key, *out.mutable_table_entry());
      return p4wire::WriteCount(*live.count, *out.mutable_data());
    }
    p4::v1::DirectMeterEntry& out = *Next().mutable_direct_meter_entry();
    p4wire::WriteKey(program_[entry.table], entry.key, *out.mutable_table_entry());
    if (entry.meter) p4wire::WriteRates(*entry.meter, *out.mutable_config());
    if (live.colours) p4wire::WriteColours(*live.colours, *out.mutable_counter_data());
  }

  Status ReadProfiles(RecordKind kind, uint32_t profile_id, uint32_t id) {
    for (const uint32_t each : IdsOf(profile_id, info_.action_profiles())) {
      IL_ASSIGN_OR_RETURN(const ProfileIndex profile, catalog_.FindProfile(each));
      const EntityId one =
          kind == RecordKind::kMember ? IdOf(profile, MemberId{id}) : IdOf(profile, GroupId{id});
      IL_RETURN_IF_ERROR(
          EmitAll({*view_.state, profile, kind}, id == 0 ? std::nullopt : std::optional(one)));
    }
    return OkStatus();
  }

  Status ReadReplication(const p4::v1::PacketReplicationEngineEntry& filter) {
    const bool groups = filter.has_multicast_group_entry();
    if (!groups && !filter.has_clone_session_entry()) {
      IL_RETURN_IF_ERROR(EmitAll({*view_.state, program_.multicast_groups}, std::nullopt));
      return EmitAll({*view_.state, program_.clone_sessions}, std::nullopt);
    }
    std::optional<EntityId> only;
    if (filter.multicast_group_entry().multicast_group_id() != 0 ||
        filter.clone_session_entry().session_id() != 0) {
      IL_ASSIGN_OR_RETURN(const Entity one, p4wire::ReadReplication(catalog_, filter, true));
      only = IdOf(one);
    }
    return EmitAll({*view_.state, groups ? program_.multicast_groups : program_.clone_sessions},
                   only);
  }

  Status ReadMeters(const p4::v1::MeterEntry& filter) {
    for (const uint32_t id : IdsOf(filter.meter_id(), info_.meters())) {
      IL_ASSIGN_OR_RETURN(const TableIndex index, catalog_.FindTable(id, TableRole::kMeter));
      const Table& meter = program_[index];
      IL_ASSIGN_OR_RETURN(const auto span, SpanOf(meter, filter));
      for (uint64_t cell = span.first; cell < span.second && !cancelled_;) {
        std::vector<LiveEntry> cells;
        for (; cell < span.second && cells.size() < kCellsAtOnce; ++cell) {
          if (p4wire::IndexOfCell(meter.index_type, cell))
            cells.push_back({Stored(index, NumberBytes(cell, meter.key[0].bytes()))});
        }
        IL_RETURN_IF_ERROR(
            ReadLiveValues(view_, index, {.colours = filter.has_counter_data()}, cells));
        for (const LiveEntry& live : cells) {
          WireEntity& out = Next();
          p4wire::WriteEntity(catalog_, live.entity, out);
          if (live.colours)
            p4wire::WriteColours(*live.colours, *out.mutable_meter_entry()->mutable_counter_data());
        }
      }
    }
    return OkStatus();
  }

  Status ReadValueSets(uint32_t set_id) {
    for (const uint32_t id : IdsOf(set_id, info_.value_sets())) {
      IL_ASSIGN_OR_RETURN(const TableIndex index, catalog_.FindTable(id, TableRole::kValueSet));
      IL_RETURN_IF_ERROR(Emit(Stored(index, {})));
    }
    return OkStatus();
  }

  // A read of all leaves out those that the device lacks.
  template <typename Described>
  Status ReadArrays(uint32_t wanted, const Described& described,
                    const std::function<Status(uint32_t)>& read) {
    for (const uint32_t id : IdsOf(wanted, described)) {
      Status status = read(id);
      if (!status.ok() && (wanted != 0 || !absl::IsUnimplemented(status))) return status;
    }
    return OkStatus();
  }

  Status ReadCounter(uint32_t id, const p4::v1::CounterEntry& filter) {
    IL_ASSIGN_OR_RETURN(const CounterIndex index, FindCounter(view_, id));
    IL_ASSIGN_OR_RETURN(const auto span, SpanOf(program_[index], filter));
    for (uint64_t cell = span.first; cell < span.second && !cancelled_;) {
      IL_ASSIGN_OR_RETURN(const std::vector<Count> counts,
                          view_.data_plane.cells->ReadCounter(
                              program_, index, cell, std::min(kCellsAtOnce, span.second - cell)));
      for (const Count& count : counts) {
        const auto shown = p4wire::IndexOfCell(program_[index].index_type, cell++);
        if (!shown) continue;
        p4::v1::CounterEntry& out = *Next().mutable_counter_entry();
        out.set_counter_id(id);
        out.mutable_index()->set_index(*shown);
        p4wire::WriteCount(count, *out.mutable_data());
      }
    }
    return OkStatus();
  }

  Status ReadRegister(uint32_t id, const p4::v1::RegisterEntry& filter) {
    IL_ASSIGN_OR_RETURN(const RegisterArray array, FindRegister(view_, id));
    const Register& described = program_[array.index];
    IL_ASSIGN_OR_RETURN(const auto span, SpanOf(described, filter));
    for (uint64_t cell = span.first; cell < span.second && !cancelled_;) {
      IL_ASSIGN_OR_RETURN(
          const std::vector<Bytes> values,
          view_.data_plane.cells->ReadRegister(program_, array.index, cell,
                                               std::min(kCellsAtOnce, span.second - cell)));
      for (const Bytes& value : values) {
        const auto shown = p4wire::IndexOfCell(described.index_type, cell++);
        if (!shown) continue;
        p4::v1::RegisterEntry& out = *Next().mutable_register_entry();
        out.set_register_id(id);
        out.mutable_index()->set_index(*shown);
        WriteCell(view_, array, value, out);
      }
    }
    return OkStatus();
  }

  Status ReadDigests(uint32_t digest_id) {
    for (const uint32_t id : IdsOf(digest_id, info_.digests())) {
      IL_ASSIGN_OR_RETURN(const auto config,
                          p4wire::FindDigestConfig(catalog_, view_.state->entities(), id));
      if (!config) continue;
      p4::v1::DigestEntry& entry = *Next().mutable_digest_entry();
      entry.set_digest_id(id);
      *entry.mutable_config() = *config;
    }
    return OkStatus();
  }

  const View& view_;
  const RoleScope& role_;
  const p4wire::Catalog& catalog_;
  const p4::config::v1::P4Info& info_;
  const Program& program_;
  const ResponseSender& send_;
  EntryFinder finder_;
  p4::v1::ReadResponse response_;
  size_t bytes_ = 0;  // Of the response's entities but the last.
  bool sent_ = false;
  bool cancelled_ = false;
};

}  // namespace

StatusOr<Outcome> RunRead(const View& view, const RoleScope& role,
                          const p4::v1::ReadRequest& request, Allotment& allotment,
                          const ResponseSender& send) {
  IL_RETURN_IF_ERROR(role.CheckListed(request));
  IL_RETURN_IF_ERROR(allotment.HoldMore(kResponseCost));
  Outcome outcome{static_cast<size_t>(request.entities_size())};
  Reader reader(view, role, allotment, send);
  for (int i = 0; i < request.entities_size() && !reader.cancelled(); ++i) {
    if ((i + 1) % kFiltersAtOnce == 0 && allotment.ClientHasGone()) return ClientGone();
    if (Status status = reader.Read(request.entities(i)); !status.ok())
      outcome.failures.emplace(i, std::move(status));
  }
  reader.Finish();
  if (reader.cancelled()) return ClientGone();
  return outcome;
}

}  // namespace interlock::p4runtime
