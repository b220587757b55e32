#include "daemon/backend/software/pipeline/interpreter/supplied_rows.h"

#include "model/program/translation.h"

namespace interlock::pipeline {
namespace {

// No write has given a meter this setting, so its buckets start full.
constexpr uint64_t kNewSetting = Raw(tables::kNever);

}  // namespace

SuppliedRows::SuppliedRows(const tables::TableSet& tables, IntentRows& intent,
                           DirectFinder find_direct)
    : tables_(tables),
      program_(tables.program()),
      intent_(intent),
      find_direct_(std::move(find_direct)),
      words_(program_, tables.drop_port()) {}

// Without a device, only the strings that the packet has met have numbers. The number 0 may then
// belong to either of the two strings that ask for it.
KeyChoices SuppliedRows::ChoicesOf(const Table& table, const uint64_t* key) const {
  KeyChoices choices = ChoicesFor(table, words_.ValuesOf(table, key));
  for (size_t i = 0; !find_direct_ && i < choices.size(); ++i) {
    const Field& field = table.key[i];
    if (field.is_string && choices[i] == std::vector<Bytes>{""} &&
        words_.FindNumber(field, "0") == 0 && !(field.type && FixedNumber(*field.type, "0")))
      choices[i].emplace_back("0");
  }
  return choices;
}

SuppliedRows::Found SuppliedRows::Match(TableIndex index, const uint64_t* key) {
  const Table& table = program_[index];
  const IntentRow& row = intent_.Match(index, ChoicesOf(table, key));
  if (!row.lookup.hit && table.learns) {
    if (std::optional<Found> queued = FindLearned(index, key)) return *std::move(queued);
  }
  const tables::Result*& result = entries_[{index, row.entry}];
  if (result == nullptr) {
    const Call& call = row.lookup.call;
    const bool rates = table.role == TableRole::kMeter && row.lookup.hit;
    const bool lowered = call.action != kNoAction && intent_.program()[call.action].lowered;
    result =
        Make(lowered ? Call() : call, rates ? BirthOfRates(table, key, call) : tables::Version{},
             tables::HasDirect(table, !row.lookup.hit) ? std::optional(DirectFor(table, row))
                                                       : std::nullopt);
  }
  Found found = {row.lookup, result};
  if (table.stateful && !table.profile) found.lookup.call = words_.CallOf(*result);
  return found;
}

std::optional<SuppliedRows::Found> SuppliedRows::FindLearned(TableIndex index,
                                                             const uint64_t* key) {
  const DeviceTableIndex device = program_[index].device_table;
  tables::Reader reader(tables_.versions());
  reader.Pin();
  const tables::Result* queued = tables_.learn_queue(device)->Find(key);
  if (queued == nullptr) return std::nullopt;
  const LookupStep lookup = {device, true, Bytes(tables::RowKeyOf(program_[device], *queued)),
                             tables_.words().CallOf(*queued),
                             tables::HitIndexOf(program_[device], queued)};
  return Found{lookup, Make(lookup.call, {}, *queued->direct())};
}

const tables::Result* SuppliedRows::ResultOf(const Call& call) {
  const tables::Result*& result = calls_[{call.action, call.params}];
  if (result == nullptr) result = Make(call, {});
  return result;
}

const tables::Result* SuppliedRows::Make(const Call& call, tables::Version born,
                                         std::optional<tables::Direct> direct) {
  StatusOr<tables::Result*> made = words_.MakeResult({}, {}, call, born, direct.has_value());
  status_.Update(made.status());
  tables::Result& result = *results_.emplace_back(
      made.ok() ? *made : tables::Result::Make({}, kNoAction, {}, born, direct.has_value()));
  if (direct) result.Attach(*std::move(direct));
  return &result;
}

// A meter keeps its buckets for as long as its row stays.
tables::Version SuppliedRows::BirthOfRates(const Table& meter, const uint64_t* key,
                                           const Call& call) const {
  tables::Reader reader(tables_.versions());
  const tables::Result* live = tables_[meter.device_table].Lookup(key, reader.Pin());
  return live != nullptr && tables_.words().CallOf(*live) == call ? live->born()
                                                                  : tables::Version{kNewSetting};
}

tables::Direct SuppliedRows::DirectFor(const Table& table, const IntentRow& row) const {
  const tables::Direct live =
      (find_direct_ ? find_direct_(table.device_table, row.entry) : std::nullopt)
          .value_or(tables::Direct());
  tables::Direct direct{
      .state = live.state ? live.state : std::make_shared<tables::RowState>(table),
      .rates = row.meter,
      .meter_setting = live.state && live.rates == row.meter ? live.meter_setting : kNewSetting};
  if (!table.profile) tables::AddCells(program_, row.lookup.call, row.stamps, live.cells, direct);
  return direct;
}

}  // namespace interlock::pipeline
