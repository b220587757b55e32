#include "daemon/backend/p4runtime/remote_tables.h"

#include <algorithm>

#include <google/protobuf/arena.h>
#include <grpcpp/grpcpp.h>
#include <spdlog/spdlog.h>

#include "daemon/backend/p4runtime/reads.h"
#include "daemon/backend/p4runtime/rows.h"
#include "daemon/backend/p4runtime/steps.h"
#include "model/program/names.h"

namespace interlock::p4device {
namespace {

// A server takes 4 MiB in a message unless it says otherwise, and the details of a failure must fit
// the link's metadata.
constexpr size_t kMostRequestBytes = 3 << 20;
constexpr size_t kMostUpdates = 20'000;
constexpr size_t kUpdateFramingBytes = 5;
// More rows than this are read back with their whole table.
constexpr size_t kMostFilters = 100;
// The keys of one Read. At a usual size they stay well within a message.
constexpr size_t kMostKeysInARead = 4096;
constexpr int64_t kMostWeight = 256;
constexpr std::chrono::milliseconds kReadAheadTime{200};

Status AsUnreadableRow(const Status& taken) {
  if (taken.ok()) return taken;
  return DeviceFailed("the device holds a row that the daemon cannot read: {}; delete it there",
                      MessageOf(taken));
}

template <typename Message>
Message* NewMessage(google::protobuf::Arena* arena) {
  return google::protobuf::Arena::CreateMessage<Message>(arena);
}

bool AllTookEffect(std::span<const std::optional<bool>> effects) {
  return std::ranges::all_of(effects, [](auto effect) { return effect.value_or(false); });
}

bool IsOneOf(int code, std::initializer_list<grpc::StatusCode> codes) {
  return std::find(codes.begin(), codes.end(), code) != codes.end();
}

// PI makes a group, or a list of replicas, by several calls, and may stop half-way.
bool MayBeHalfDone(const DeviceTable& table, const BoundTable& bound, int code) {
  if (code == grpc::ALREADY_EXISTS || code == grpc::UNIMPLEMENTED) return false;
  return bound.form == BoundTable::Form::kGroups || table.role != TableRole::kProgram ||
         IsOneOf(code, {grpc::UNKNOWN, grpc::INTERNAL, grpc::UNAVAILABLE, grpc::DEADLINE_EXCEEDED});
}

bool MayBeUnreadable(const Program& program, DeviceTableIndex table) {
  const DeviceTable& shape = program[table];
  return shape.role != TableRole::kProgram ||
         (shape.part == TablePart::kEntries &&
          !program.tables[shape.owner].initial_entries.empty());
}

}  // namespace

RemoteTables::RemoteTables(Link& link, uint64_t term, Binding binding, Observer observer)
    : link_(link),
      term_(term),
      binding_(std::move(binding)),
      observer_(std::move(observer)),
      was_read_(binding_.tables.size()) {
  for (size_t i = 0; i < binding_.tables.size(); ++i) {
    const auto table = static_cast<DeviceTableIndex>(i);
    const DeviceTable& shape = program()[table];
    if (shape.role != TableRole::kProgram || binding_.tables[i].form != BoundTable::Form::kEntries)
      continue;
    if (binding_.device.reads_all_tables) unreadable_.emplace(table, true);
    if (HidesEntries(binding_, table)) unreadable_.emplace(table, false);
  }
}

void RemoteTables::TakeStateFrom(RemoteTables& earlier) {
  if (earlier.doubtful_from_ > Clock::now()) doubtful_from_ = earlier.doubtful_from_;
  if (earlier.term_ != term_ || earlier.program().files != program().files) return;
  written_ = std::move(earlier.written_);
  inexact_rows_ = std::move(earlier.inexact_rows_);
}

Status RemoteTables::RemoveActionSets() {
  IL_ASSIGN_OR_RETURN(const Term term, OwnTerm());
  for (size_t i = 0; i < binding_.tables.size() && !binding_.device.action_sets_only; ++i) {
    const BoundTable& bound = binding_.tables[i];
    if (bound.form != BoundTable::Form::kEntries || !bound.profile) continue;
    v1::Entity member;
    member.mutable_action_profile_member()->set_action_profile_id(
        binding_.theirs()[*bound.profile].id);
    member.mutable_action_profile_member()->set_member_id(1);
    const auto table = static_cast<DeviceTableIndex>(i);
    const std::optional<v1::Entity> filter = FilterFor(binding_, table, false);
    if (!filter ||
        !absl::IsInvalidArgument(ReadEntities(link_, *term.stub, {&member, 1}, [](auto&) {})))
      continue;
    SharedMap rows;
    IL_RETURN_IF_ERROR(About(table, ReadInto(term, table, {&*filter, 1}, rows)));
    Batch deletes;
    for (auto row = rows.Seek(); row.valid(); row.Next()) {
      if (const Row held = DecodeRow(row.value()); held.call.action == kNoAction)
        deletes.push_back({table, Bytes(row.key()), held});
    }
    IL_RETURN_IF_ERROR(Apply(deletes).status);
  }
  return OkStatus();
}

StatusOr<Term> RemoteTables::OwnTerm() {
  if (term_ == kNoTerm) return link_.Reader();
  IL_ASSIGN_OR_RETURN(Term term, link_.Current());
  if (term.number == term_) return term;
  return Unavailable(
      "the device at {} was out of reach or had another primary, and has not been repaired yet",
      link_.options().address);
}

Status RemoteTables::Check() {
  IL_RETURN_IF_ERROR(OwnTerm().status());
  if (!doubtful_ && (!doubtful_from_ || Clock::now() < *doubtful_from_)) return OkStatus();
  return Unavailable("the device's rows are in doubt after a failed write");
}

Status RemoteTables::About(DeviceTableIndex table, const Status& status) const {
  if (status.ok()) return status;
  return At(fmt::format("{} {}", NameOf(program()[table].role), program()[table].name), status);
}

Applied RemoteTables::Apply(std::span<const Write> batch) {
  std::vector<std::optional<bool>> effects(batch.size(), false);
  const Status status = SendBatch(batch, effects);

  std::vector<bool> took_effect;
  std::map<DeviceTableIndex, Batch> to_read;
  for (size_t i = 0; i < batch.size(); ++i) {
    const Write& write = batch[i];
    if (effects[i]) took_effect.push_back(*effects[i]);
    if (!effects[i].value_or(true)) continue;
    if (inexact_rows_.Forget(program(), write) && effects[i]) to_read[write.table].push_back(write);
    // No intent has this row, which makes the repair write it again.
    if (write.key.empty() || program()[write.table].role == TableRole::kMeter)
      written_[write.table][write.key] = effects[i] ? write.after : Row{.insert_order = 1};
  }
  for (const auto& [table, writes] : to_read) NoteInexactRows(table, writes);
  if (status.ok() || took_effect.size() != batch.size()) return {status};
  return {status, std::move(took_effect)};
}

int32_t RemoteTables::MaxSizeFor(const Write& write) {
  const BoundTable& bound = binding_.tables[Raw(write.table)];
  if (bound.form != BoundTable::Form::kGroups) return 0;
  const std::pair<DeviceTableIndex, uint32_t> group(write.table, ReadNumber(write.key));
  if (!write.before) max_sizes_.erase(group);
  if (const auto seen = max_sizes_.find(group); seen != max_sizes_.end()) return seen->second;
  const int64_t most = binding_.theirs()[*bound.profile].max_group_size;
  return static_cast<int32_t>(
      std::min<int64_t>(binding_.device.group_max_size, most != 0 ? most : INT32_MAX));
}

// A modify must repeat its group's max_size, and rows that cannot be read back are refused. A read
// shows both, and a new leader has made none.
Status RemoteTables::ReadWhatWritesNeed(std::span<const Write> batch) {
  for (const Write& write : batch) {
    if (was_read_[Raw(write.table)]) continue;
    const bool modifies = write.before && write.after;
    const bool needed = binding_.tables[Raw(write.table)].form == BoundTable::Form::kGroups
                            ? modifies
                            : !modifies && MayBeUnreadable(program(), write.table) &&
                                  program()[write.table].role != TableRole::kMeter;
    if (needed) IL_RETURN_IF_ERROR(Read(write.table).status());
  }
  return OkStatus();
}

Status RemoteTables::SendBatch(std::span<const Write> batch, Effects effects) {
  IL_ASSIGN_OR_RETURN(const Term term, OwnTerm());
  IL_RETURN_IF_ERROR(ReadWhatWritesNeed(batch));
  Round before;
  Round after;
  google::protobuf::Arena arena;
  std::vector<v1::Update*> updates;
  updates.reserve(batch.size());
  for (size_t i = 0; i < batch.size(); ++i) {
    v1::Update& main = *updates.emplace_back(NewMessage<v1::Update>(&arena));
    StatusOr<Steps> steps = StepsOf(binding_, term.version, batch[i], MaxSizeFor(batch[i]), main);
    if (steps.ok() && main.type() != v1::Update::MODIFY &&
        unreadable_.contains({batch[i].table, false})) {
      steps = Unimplemented(
          "the device cannot read these back, so they could not be repaired; do without them");
    }
    IL_RETURN_IF_ERROR(About(batch[i].table, steps.status()));
    if (steps->before) before[i] = *std::move(steps->before);
    if (steps->after) after[i] = *std::move(steps->after);
  }

  // A write with several steps is in doubt from its first until its last.
  Status status = SendPart(before, batch);
  if (absl::IsResourceExhausted(status)) {
    spdlog::warn("{}; the old and the new members do not fit together, so packets may meet neither",
                 MessageOf(status));
    status = OkStatus();
  }
  if (status.ok()) status = SendAll(updates, batch, effects);
  for (const auto& [i, update] : before) {
    if (!effects[i].value_or(false)) effects[i].reset();
  }
  const bool finishing = status.ok();
  if (finishing) status = SendPart(after, batch);
  if (status.ok()) return status;
  for (const auto& [i, update] : after) {
    if (finishing || effects[i].value_or(false)) effects[i].reset();
  }
  if (!before.empty() || !after.empty()) ReadBack(batch, effects);
  // A device that needs no last step need not know it.
  return finishing && AllTookEffect(effects) ? OkStatus() : status;
}

// It leaves the effects of the round's writes to the caller, which knows their other steps.
Status RemoteTables::SendPart(const Round& round, std::span<const Write> batch) {
  Batch writes;
  google::protobuf::Arena arena;
  std::vector<v1::Update*> updates;
  for (const auto& [i, update] : round) {
    writes.push_back(batch[i]);
    *updates.emplace_back(NewMessage<v1::Update>(&arena)) = update;
  }
  std::vector<std::optional<bool>> effects(writes.size(), false);
  return SendAll(updates, writes, effects);
}

Status RemoteTables::SendAll(std::span<v1::Update* const> updates, std::span<const Write> writes,
                             Effects effects) {
  for (size_t first = 0, end = 0; first < updates.size(); first = end) {
    v1::WriteRequest& request = *NewMessage<v1::WriteRequest>(updates[first]->GetArena());
    for (size_t bytes = 0; end < updates.size() && end - first < kMostUpdates; ++end) {
      bytes += updates[end]->ByteSizeLong() + kUpdateFramingBytes;
      if (end > first && bytes > kMostRequestBytes) break;
      request.mutable_updates()->AddAllocated(updates[end]);
    }
    IL_RETURN_IF_ERROR(
        Send(request, writes.subspan(first, end - first), effects.subspan(first, end - first)));
  }
  return OkStatus();
}

// A row that cannot be read now shows as drift, and is written and read again.
void RemoteTables::NoteInexactRows(DeviceTableIndex table, std::span<const Write> writes) {
  const StatusOr<Term> term = OwnTerm();
  if (!term.ok()) return;
  SharedMap rows = GivenRows(binding_, table);
  std::vector<v1::Entity> filters;
  if (writes.size() > kMostFilters) {
    filters.push_back(FilterFor(binding_, table, false).value_or(v1::Entity()));
  } else {
    for (const Write& write : writes)
      filters.push_back(FilterFor(binding_, term->version, write).value_or(v1::Entity()));
  }
  ReadInto(*term, table, filters, rows).IgnoreError();
  for (const Write& write : writes) {
    if (const auto shown = rows.Find(write.key))
      inexact_rows_.Note(program(), write, DecodeRow(*shown));
  }
}

Status RemoteTables::Send(v1::WriteRequest& request, std::span<const Write> writes,
                          Effects effects) {
  IL_ASSIGN_OR_RETURN(const Term term, OwnTerm());
  read_ahead_.clear();
  link_.Sign(term, request);
  Link::Call call(link_);
  IL_RETURN_IF_ERROR(call.CheckMayWrite(term));
  v1::WriteResponse response;
  const grpc::Status answer = term.stub->Write(call.context(), request, &response);
  if (answer.ok()) {
    std::fill(effects.begin(), effects.end(), true);
    return OkStatus();
  }
  if (const std::vector<v1::Error> errors = ErrorsOf(answer, writes.size()); !errors.empty()) {
    Status status = Itemise(errors, writes, effects);
    ReadBack(writes, effects);
    return status;
  }
  Status status = link_.Failure("Write", answer);
  if (IsOneOf(answer.error_code(), {grpc::NOT_FOUND, grpc::PERMISSION_DENIED,
                                    grpc::FAILED_PRECONDITION, grpc::UNAUTHENTICATED})) {
    doubtful_ = true;  // Nothing was tried, but the device is not as it was.
    return status;
  }
  std::fill(effects.begin(), effects.end(), std::nullopt);
  const bool unanswered =
      IsOneOf(answer.error_code(), {grpc::DEADLINE_EXCEEDED, grpc::UNAVAILABLE, grpc::CANCELLED});
  if (!unanswered || link_.Fence().ok()) ReadBack(writes, effects);
  if (!unanswered) return status;
  if (AllTookEffect(effects)) return OkStatus();
  // The fence stops a write that the device has not begun, but not one that it is slow to finish.
  doubtful_from_ = Clock::now() + link_.options().timeout;
  return status;
}

Status RemoteTables::Itemise(const std::vector<v1::Error>& errors, std::span<const Write> writes,
                             Effects effects) {
  Status first;
  for (size_t i = 0; i < errors.size(); ++i) {
    const int code = errors[i].canonical_code();
    const DeviceTableIndex table = writes[i].table;
    effects[i] = code == grpc::OK;
    if (code == grpc::OK) continue;
    if (MayBeHalfDone(program()[table], binding_.tables[Raw(table)], code)) effects[i].reset();
    // No plan contradicts the rows or the P4Info, so someone else may have changed them.
    if (code == grpc::ALREADY_EXISTS || code == grpc::NOT_FOUND || code == grpc::INVALID_ARGUMENT)
      doubtful_ = true;
    const auto canonical = static_cast<absl::StatusCode>(code);
    first.Update(About(
        table, ErrorMaker{canonical}("the device refused a write: {}: {}",
                                     absl::StatusCodeToString(canonical), errors[i].message())));
  }
  return first;
}

void RemoteTables::ReadBack(std::span<const Write> writes, Effects effects) {
  std::map<DeviceTableIndex, SharedMap> tables;
  for (size_t i = 0; i < writes.size(); ++i) {
    const Write& write = writes[i];
    if (effects[i]) continue;
    if (!tables.contains(write.table)) {
      StatusOr<SharedMap> rows = Read(write.table);
      if (!rows.ok()) return;
      tables[write.table] = *std::move(rows);
    }
    if (unreadable_.contains({write.table, write.key.empty()})) continue;
    const std::optional<BytesView> found = tables[write.table].Find(write.key);
    const std::optional<Row> row = found ? std::optional(DecodeRow(*found)) : std::nullopt;
    if (SameRow(program(), row, write.after)) {
      effects[i] = true;
    } else if (SameRow(program(), row, write.before)) {
      effects[i] = false;
    }
  }
}

StatusOr<SharedMap> RemoteTables::Read(DeviceTableIndex table) {
  IL_ASSIGN_OR_RETURN(SharedMap rows, ReadSome(table, std::nullopt));
  was_read_[Raw(table)] = true;
  return rows;
}

StatusOr<SharedMap> RemoteTables::ReadRows(DeviceTableIndex table, std::span<const Bytes> places) {
  if (binding_.device.reads_all_tables || MayBeUnreadable(program(), table) ||
      !FilterFor(binding_, table, false))
    return Read(table);
  std::vector<v1::Entity> filters;
  for (const Bytes& key : places) {
    if (key.empty()) continue;
    std::optional<v1::Entity> filter = FilterForKey(binding_, table, key);
    if (!filter) return Read(table);
    filters.push_back(*std::move(filter));
  }
  StatusOr<SharedMap> rows = ReadSome(table, filters);
  // Not every device reads by key.
  return rows.ok() || absl::IsUnavailable(rows.status()) ? rows : Read(table);
}

Status RemoteTables::ReadByKey(const Term& term, DeviceTableIndex table,
                               std::span<const v1::Entity> filters, SharedMap& rows) {
  for (size_t done = 0; done < filters.size(); done += kMostKeysInARead) {
    const auto some = filters.subspan(done, std::min(kMostKeysInARead, filters.size() - done));
    Status status = ReadInto(term, table, some, rows, Absent::kAllowed);
    // The device may have ended the call at the first key that it lacks.
    if (absl::IsNotFound(status) && filters.size() <= kMostFilters) {
      status = OkStatus();
      for (size_t i = 0; i < some.size() && status.ok(); ++i)
        status = ReadInto(term, table, some.subspan(i, 1), rows, Absent::kAllowed);
    }
    IL_RETURN_IF_ERROR(status);
  }
  return OkStatus();
}

StatusOr<SharedMap> RemoteTables::ReadSome(DeviceTableIndex table,
                                           std::optional<std::span<const v1::Entity>> keys) {
  IL_ASSIGN_OR_RETURN(const Term term, OwnTerm());
  const DeviceTable& shape = program()[table];
  const bool entries = shape.role == TableRole::kProgram && shape.part == TablePart::kEntries;
  SharedMap rows = GivenRows(binding_, table, entries && unreadable_.contains({table, false}));
  // PI ends a call at its first bad filter, so each has its own.
  for (const bool the_default : {false, true}) {
    const std::optional<v1::Entity> filter = FilterFor(binding_, table, the_default);
    if (!filter || unreadable_.contains({table, the_default})) continue;
    const Status status = keys && !the_default ? ReadByKey(term, table, *keys, rows)
                                               : ReadInto(term, table, {&*filter, 1}, rows);
    if (entries && !the_default && HidesEntries(program().tables[shape.owner], status)) {
      unreadable_.emplace(table, false);
      rows = GivenRows(binding_, table, true);
    } else if (absl::IsUnimplemented(status) &&
               (the_default || shape.role != TableRole::kProgram)) {
      unreadable_.emplace(table, the_default);
    } else {
      IL_RETURN_IF_ERROR(About(table, status));
    }
  }
  for (const auto& [key, row] : written_[table]) {
    if (row && unreadable_.contains({table, key.empty()})) rows.Put(key, EncodeRow(*row));
  }
  inexact_rows_.Restore(program(), table, rows);
  return rows;
}

Status RemoteTables::Take(DeviceTableIndex table, v1::Entity& entity, SharedMap& rows) const {
  if (observer_) observer_(table, entity);
  return TakeRow(binding_, table, entity, rows);
}

Status RemoteTables::ReadInto(const Term& term, DeviceTableIndex table,
                              std::span<const v1::Entity> filters, SharedMap& rows, Absent absent) {
  if (binding_.device.reads_all_tables && filters[0].has_table_entry())
    return ReadFromAllTables(term, table, rows);
  Status taken;
  const auto take = [&](v1::Entity& entity) {
    if (const auto& group = entity.action_profile_group(); entity.has_action_profile_group())
      max_sizes_[{table, group.group_id()}] = group.max_size();
    taken.Update(Take(table, entity, rows));
  };
  // PI shows a member once for each unit of its largest weight.
  const bool members = filters[0].has_action_profile_member();
  IL_RETURN_IF_ERROR(ReadEntities(link_, *term.stub, filters, take,
                                  MostEntities(program()[table].size * (members ? kMostWeight : 1)),
                                  absent));
  return AsUnreadableRow(taken);
}

// The engine asks for one table after another, and so one read serves them all.
Status RemoteTables::ReadFromAllTables(const Term& term, DeviceTableIndex table, SharedMap& rows) {
  if (read_ahead_.empty() || read_ahead_.begin()->first != table ||
      Clock::now() > read_ahead_until_) {
    read_ahead_.clear();
    std::map<DeviceTableIndex, SharedMap> tables;
    std::map<uint32_t, DeviceTableIndex> by_id;
    uint64_t size = 0;
    for (size_t i = 0; i < binding_.tables.size(); ++i) {
      const auto each = static_cast<DeviceTableIndex>(i);
      const std::optional<v1::Entity> filter = FilterFor(binding_, each, false);
      size += program()[each].size;
      if (each < table || !filter || !filter->has_table_entry() ||
          unreadable_.contains({each, false}))
        continue;
      by_id[filter->table_entry().table_id()] = each;
      tables[each] = GivenRows(binding_, each);
    }
    Status taken;
    const auto take = [&](v1::Entity& entity) {
      const auto found = by_id.find(entity.table_entry().table_id());
      if (found != by_id.end()) taken.Update(Take(found->second, entity, tables[found->second]));
    };
    const v1::Entity all = AllTablesFilter(binding_.theirs());
    IL_RETURN_IF_ERROR(ReadEntities(link_, *term.stub, {&all, 1}, take, MostEntities(size)));
    IL_RETURN_IF_ERROR(AsUnreadableRow(taken));
    read_ahead_ = std::move(tables);
  }
  if (auto found = read_ahead_.extract(table)) rows = std::move(found.mapped());
  read_ahead_until_ = Clock::now() + kReadAheadTime;
  return OkStatus();
}

}  // namespace interlock::p4device
