#include "daemon/backend/p4runtime/reads.h"

#include <algorithm>
#include <utility>

#include <grpcpp/grpcpp.h>

#include "api/codec/p4runtime/matches.h"

namespace interlock::p4device {
namespace {

constexpr size_t kMostReadBytes = size_t{1} << 30;

// PI gives a meter that was never set as rates of -1, or leaves its config out.
bool IsUnset(const v1::MeterConfig& config) { return config.cir() < 0 || config.pir() < 0; }

// PI gives its largest burst as -1.
void RestoreBursts(v1::MeterConfig& config) {
  if (config.cburst() == -1) config.set_cburst(UINT32_MAX);
  if (config.pburst() == -1) config.set_pburst(UINT32_MAX);
}

// PI spells a whole range out if the field's width is no multiple of 8.
bool MatchesAll(const Table& table, const v1::FieldMatch& match) {
  if (match.has_lpm()) return match.lpm().prefix_len() == 0;
  if (match.has_ternary()) return Significant(match.ternary().mask()).empty();
  const size_t field = p4wire::PositionOf(std::span(table.key), match.field_id());
  return match.has_range() && field < table.key.size() &&
         Significant(match.range().low()).empty() &&
         Significant(match.range().high()) == AllOnes(table.key[field]);
}

void StandardiseEntry(const Table& table, bool pads_prefixes, v1::TableEntry& entry) {
  auto& matches = *entry.mutable_match();
  matches.erase(std::remove_if(matches.begin(), matches.end(),
                               [&](const auto& match) { return MatchesAll(table, match); }),
                matches.end());
  for (v1::FieldMatch& match : matches) {
    if (const int padding = pads_prefixes ? PrefixPadding(table, match) : 0)
      match.mutable_lpm()->set_prefix_len(match.lpm().prefix_len() - padding);
  }
  if (IsUnset(entry.meter_config())) entry.clear_meter_config();
  if (entry.has_meter_config()) RestoreBursts(*entry.mutable_meter_config());
  entry.clear_counter_data();
  entry.clear_meter_counter_data();
  entry.clear_time_since_last_hit();
  // A table with a profile shows its NoAction as a direct action.
  if (table.profile && entry.action().has_action()) entry.clear_action();
}

Status FirstFailure(const Link& link, std::string_view call, const grpc::Status& answer,
                    size_t items) {
  for (const v1::Error& error : ErrorsOf(answer, items)) {
    const auto code = static_cast<grpc::StatusCode>(error.canonical_code());
    if (code != grpc::OK) return link.Failure(call, {code, error.message()});
  }
  return answer.ok() ? OkStatus() : link.Failure(call, answer);
}

// Without a detail for each, it is unknown whether the device went on after the one that it lacks.
bool OnlyLacksSome(const grpc::Status& answer, size_t items) {
  const std::vector<v1::Error> errors = ErrorsOf(answer, items);
  if (errors.empty()) return items == 1 && answer.error_code() == grpc::NOT_FOUND;
  return std::ranges::all_of(errors, [](const v1::Error& error) {
    return error.canonical_code() == grpc::OK || error.canonical_code() == grpc::NOT_FOUND;
  });
}

}  // namespace

std::vector<v1::Error> ErrorsOf(const grpc::Status& status, size_t items) {
  google::rpc::Status rich;
  if (!rich.ParseFromString(status.error_details()) ||
      std::cmp_not_equal(rich.details_size(), items))
    return {};
  std::vector<v1::Error> errors(items);
  for (int i = 0; i < rich.details_size(); ++i) {
    if (!rich.details(i).UnpackTo(&errors[i])) return {};
    if (errors[i].canonical_code() < 0 || errors[i].canonical_code() > grpc::UNAUTHENTICATED)
      errors[i].set_canonical_code(grpc::UNKNOWN);
  }
  return errors;
}

Status WriteOnce(const Link& link, const Term& term, v1::WriteRequest& request) {
  link.Sign(term, request);
  Link::Call call(link);
  IL_RETURN_IF_ERROR(call.CheckMayWrite(term));
  v1::WriteResponse response;
  return FirstFailure(link, "Write", term.stub->Write(call.context(), request, &response),
                      request.updates_size());
}

Status ReadEntities(const Link& link, v1::P4Runtime::Stub& stub,
                    std::span<const v1::Entity> filters,
                    const std::function<void(v1::Entity&)>& take, size_t most, Absent absent) {
  v1::ReadRequest request;
  request.set_device_id(link.options().device_id);
  request.mutable_entities()->Add(filters.begin(), filters.end());
  Link::Call call(link);
  const auto reader = stub.Read(call.context(), request);
  size_t entities = 0;
  size_t bytes = 0;
  for (v1::ReadResponse response; reader->Read(&response);) {
    entities += response.entities_size();
    bytes += response.ByteSizeLong();
    if (entities > most || bytes > kMostReadBytes) {
      call.context()->TryCancel();
      reader->Finish();
      return DeviceFailed(
          "the device at {} answered a Read with over {} entities in {} bytes, more than it can "
          "hold; check it",
          link.options().address, entities - 1, bytes);
    }
    for (v1::Entity& entity : *response.mutable_entities()) take(entity);
  }
  const grpc::Status answer = reader->Finish();
  if (absent == Absent::kAllowed && OnlyLacksSome(answer, filters.size())) return OkStatus();
  return FirstFailure(link, "Read", answer, filters.size());
}

StatusOr<std::optional<v1::DigestEntry::Config>> ReadDigestConfig(const Link& link,
                                                                  const Term& term, uint32_t id) {
  v1::Entity filter;
  filter.mutable_digest_entry()->set_digest_id(id);
  std::optional<v1::DigestEntry::Config> config;
  const auto take = [&](const v1::Entity& entity) {
    if (entity.digest_entry().has_config()) config = entity.digest_entry().config();
  };
  IL_RETURN_IF_ERROR(ReadEntities(link, *term.stub, {&filter, 1}, take, MostEntities(1)));
  return config;
}

v1::Entity AllTablesFilter(const Program& theirs) {
  v1::Entity filter;
  v1::TableEntry& entry = *filter.mutable_table_entry();
  if (std::ranges::any_of(theirs.tables, &Table::direct_meter)) entry.mutable_meter_config();
  return filter;
}

bool HidesEntries(const Binding& binding, DeviceTableIndex table) {
  const DeviceTable& shape = (*binding.ours)[table];
  if (binding.device.reads_initial_entries != false || shape.part != TablePart::kEntries)
    return false;
  const Table& own = binding.ours->tables[shape.owner];
  return own.role == TableRole::kProgram && !own.initial_entries.empty() && !own.const_entries;
}

bool HidesEntries(const Table& table, const Status& status) {
  return absl::IsInternal(status) && !table.initial_entries.empty() &&
         MessageOf(status).find("out-of-sync") != std::string::npos;
}

int PrefixPadding(const Table& table, const v1::FieldMatch& match) {
  const size_t field = p4wire::PositionOf(std::span(table.key), match.field_id());
  return match.has_lpm() && field < table.key.size() ? -table.key[field].bits & 7 : 0;
}

void Standardise(const p4wire::Catalog& catalog, bool pads_prefixes, v1::Entity& entity) {
  if (entity.has_meter_entry()) {
    v1::MeterEntry& cell = *entity.mutable_meter_entry();
    if (IsUnset(cell.config())) cell.clear_config();
    if (cell.has_config()) RestoreBursts(*cell.mutable_config());
    cell.clear_counter_data();
  } else if (entity.has_table_entry()) {
    const StatusOr<TableIndex> table = catalog.FindTable(entity.table_entry().table_id());
    if (table.ok())
      StandardiseEntry((*catalog.program())[*table], pads_prefixes, *entity.mutable_table_entry());
  }
}

}  // namespace interlock::p4device
