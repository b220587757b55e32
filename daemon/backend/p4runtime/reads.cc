#include "daemon/backend/p4runtime/reads.h"

#include <algorithm>
#include <utility>

#include <grpcpp/grpcpp.h>

#include "api/codec/p4runtime/matches.h"

namespace interlock::p4device {
namespace {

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

}  // namespace

std::vector<v1::Error> ErrorsOf(const grpc::Status& status, size_t items) {
  google::rpc::Status rich;
  if (!rich.ParseFromString(status.error_details()) ||
      std::cmp_not_equal(rich.details_size(), items))
    return {};
  std::vector<v1::Error> errors(items);
  for (int i = 0; i < rich.details_size(); ++i) {
    if (!rich.details(i).UnpackTo(&errors[i])) return {};
  }
  return errors;
}

Status ReadEntities(const Link& link, v1::P4Runtime::Stub& stub,
                    std::span<const v1::Entity> filters,
                    const std::function<void(v1::Entity&)>& take) {
  v1::ReadRequest request;
  request.set_device_id(link.options().device_id);
  request.mutable_entities()->Add(filters.begin(), filters.end());
  grpc::ClientContext context;
  link.Prepare(context);
  const auto reader = stub.Read(&context, request);
  for (v1::ReadResponse response; reader->Read(&response);) {
    for (v1::Entity& entity : *response.mutable_entities()) take(entity);
  }
  const grpc::Status answer = reader->Finish();
  for (const v1::Error& error : ErrorsOf(answer, filters.size())) {
    const auto code = static_cast<grpc::StatusCode>(error.canonical_code());
    if (code != grpc::OK) return link.Failure("Read", {code, error.message()});
  }
  return answer.ok() ? OkStatus() : link.Failure("Read", answer);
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
