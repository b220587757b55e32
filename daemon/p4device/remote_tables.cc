#include "daemon/p4device/remote_tables.h"

#include <algorithm>

#include <grpcpp/grpcpp.h>

#include "daemon/p4device/reads.h"
#include "daemon/p4device/rows.h"
#include "model/plan/reconcile.h"
#include "model/program/names.h"

namespace interlock::p4device {
namespace {

// A server takes 4 MiB in a message unless it says otherwise, and the details of a failure must fit
// the link's metadata.
constexpr size_t kMostRequestBytes = 3 << 20;
constexpr int kMostUpdates = 20'000;
constexpr size_t kUpdateFramingBytes = 5;

bool IsOneOf(int code, std::initializer_list<grpc::StatusCode> codes) {
  return std::find(codes.begin(), codes.end(), code) != codes.end();
}

// PI makes a group, or a list of replicas, by several calls, and may stop half-way.
bool MayBeHalfDone(const DeviceTable& table, const BoundTable& bound, int code) {
  if (code == grpc::ALREADY_EXISTS || code == grpc::UNIMPLEMENTED) return false;
  return bound.form == BoundTable::Form::kGroups || table.role != TableRole::kProgram ||
         IsOneOf(code, {grpc::UNKNOWN, grpc::INTERNAL, grpc::UNAVAILABLE, grpc::DEADLINE_EXCEEDED});
}

}  // namespace

void RemoteTables::Inherit(RemoteTables& earlier) {
  if (earlier.doubtful_from_ > Clock::now()) doubtful_from_ = earlier.doubtful_from_;
  if (earlier.term_ == term_ && earlier.program().files == program().files)
    written_ = std::move(earlier.written_);
}

StatusOr<Term> RemoteTables::OwnTerm() {
  ASSIGN_OR_RETURN(Term term, link_.Current());
  if (term.number == term_) return term;
  return Unavailable(
      "the device at {} was out of reach or had another primary, and has not been repaired yet",
      link_.options().address);
}

Status RemoteTables::Check() {
  RETURN_IF_ERROR(OwnTerm().status());
  if (!doubtful_ && (!doubtful_from_ || Clock::now() < *doubtful_from_)) return OkStatus();
  return Unavailable("the device's rows are in doubt after a failed write");
}

Status RemoteTables::About(DeviceTableIndex table, const Status& status) const {
  if (status.ok()) return status;
  return At(fmt::format("{} {}", NameOf(program()[table].role), program()[table].name), status);
}

Status RemoteTables::Encode(const Term& term, const Write& write, v1::Update& update) const {
  RETURN_IF_ERROR(WriteUpdate(binding_, term.version, write, update));
  if (update.type() == v1::Update::MODIFY || !unreadable_.contains({write.table, false}))
    return OkStatus();
  return Unimplemented(
      "the device cannot read these back, so they could not be repaired; do without them");
}

Applied RemoteTables::Apply(std::span<const Write> batch) {
  std::vector<std::optional<bool>> effects(batch.size(), false);
  const Status status = [&]() -> Status {
    ASSIGN_OR_RETURN(const Term term, OwnTerm());
    std::vector<v1::WriteRequest> requests;
    size_t bytes = 0;
    for (const Write& write : batch) {
      v1::Update update;
      RETURN_IF_ERROR(About(write.table, Encode(term, write, update)));
      const size_t size = update.ByteSizeLong() + kUpdateFramingBytes;
      if (requests.empty() || bytes + size > kMostRequestBytes ||
          requests.back().updates_size() == kMostUpdates) {
        requests.emplace_back();
        bytes = 0;
      }
      bytes += size;
      *requests.back().add_updates() = std::move(update);
    }
    size_t first = 0;
    for (v1::WriteRequest& request : requests) {
      const auto count = static_cast<size_t>(request.updates_size());
      RETURN_IF_ERROR(
          Send(request, batch.subspan(first, count), Effects(effects).subspan(first, count)));
      first += count;
    }
    return OkStatus();
  }();

  std::vector<bool> took_effect;
  for (size_t i = 0; i < batch.size(); ++i) {
    const Write& write = batch[i];
    if (effects[i]) took_effect.push_back(*effects[i]);
    if (!effects[i].value_or(true) ||
        !(write.key.empty() || program()[write.table].role == TableRole::kMeter))
      continue;
    // No intent has this row, which makes the repair write it again.
    written_[write.table][write.key] = effects[i] ? write.after : Row{.arrival = 1};
  }
  if (status.ok() || took_effect.size() != batch.size()) return {status};
  return {status, std::move(took_effect)};
}

Status RemoteTables::Send(v1::WriteRequest& request, std::span<const Write> writes,
                          Effects effects) {
  ASSIGN_OR_RETURN(const Term term, OwnTerm());
  link_.Sign(term, request);
  grpc::ClientContext context;
  link_.Prepare(context);
  v1::WriteResponse response;
  const grpc::Status answer = term.stub->Write(&context, request, &response);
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
  if (std::all_of(effects.begin(), effects.end(),
                  [](auto effect) { return effect.value_or(false); }))
    return OkStatus();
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
  ASSIGN_OR_RETURN(const Term term, OwnTerm());
  SharedMap rows = GivenRows(binding_, table);
  // PI ends a call at its first bad filter, so each has its own.
  for (const bool the_default : {false, true}) {
    const std::optional<v1::Entity> filter = FilterFor(binding_, table, the_default);
    if (!filter || unreadable_.contains({table, the_default})) continue;
    const Status status = ReadInto(term, table, *filter, rows);
    if (absl::IsUnimplemented(status) &&
        (the_default || program()[table].role != TableRole::kProgram)) {
      unreadable_.emplace(table, the_default);
    } else {
      RETURN_IF_ERROR(About(table, status));
    }
  }
  for (const auto& [key, row] : written_[table]) {
    if (row && unreadable_.contains({table, key.empty()})) rows.Put(key, EncodeRow(*row));
  }
  return rows;
}

Status RemoteTables::ReadInto(const Term& term, DeviceTableIndex table, const v1::Entity& filter,
                              SharedMap& rows) {
  Status taken;
  RETURN_IF_ERROR(ReadEntities(link_, *term.stub, {&filter, 1}, [&](v1::Entity& entity) {
    taken.Update(TakeRow(binding_, table, entity, rows));
  }));
  if (taken.ok()) return taken;
  return DeviceFailed("the device holds a row that the daemon cannot read: {}; delete it there",
                      MessageOf(taken));
}

}  // namespace interlock::p4device
