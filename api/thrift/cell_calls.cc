// The calls for counters, meters, registers and value sets.
#include <algorithm>

#include "api/bmv2/rates.h"
#include "api/thrift/method.h"
#include "api/thrift/values.h"
#include "model/base/limits.h"
#include "model/program/builtins.h"
#include "model/program/names.h"

namespace interlock::thrift {
namespace {

Status CheckIndex(std::string_view name, uint64_t size, int64_t index) {
  if (index >= 0 && static_cast<uint64_t>(index) < size) return OkStatus();
  return Refuse("INVALID_INDEX", fmt::format("{} has {} cells, counted from 0", name, size));
}

CounterValue ShowCount(Count count) {
  return {static_cast<int64_t>(count.bytes), static_cast<int64_t>(count.packets)};
}

Count ReadCount(const CounterValue& value) {
  return {static_cast<uint64_t>(value.packets), static_cast<uint64_t>(value.bytes)};
}

// An indirect counter or a register array, or a table with a direct counter.
template <typename Index>
struct Array {
  CountersAndRegisters* cells;
  const Program* program;
  Index index;
};

StatusOr<Array<CounterIndex>> CounterNamed(Config& config, Name name, std::optional<int32_t> cell) {
  constexpr std::string_view kCode = "INVALID_COUNTER_NAME";
  IL_RETURN_IF_ERROR(CheckProgram(config, kCode));
  IL_ASSIGN_OR_RETURN(const CounterIndex index,
                      OrRefuse(kCode, FindCounter(config.program(), name)));
  const Counter& counter = config.program()[index];
  if (counter.table)
    return Refuse(kCode, fmt::format("{} is direct; use the calls that name its table", name));
  if (cell) IL_RETURN_IF_ERROR(CheckIndex(name, counter.size, *cell));
  IL_ASSIGN_OR_RETURN(CountersAndRegisters* const cells, config.cells());
  return Array<CounterIndex>{cells, &config.program(), index};
}

StatusOr<CounterValue> ReadCounter(Switch& sw, Name name, int32_t cell) {
  IL_ASSIGN_OR_RETURN(const auto array, CounterNamed(sw.config(), name, cell));
  IL_ASSIGN_OR_RETURN(const auto counts,
                      array.cells->ReadCounter(*array.program, array.index, cell, 1));
  return ShowCount(counts.at(0));
}

Status WriteCounter(Switch& sw, Name name, int32_t cell, const CounterValue& value) {
  IL_ASSIGN_OR_RETURN(const auto array, CounterNamed(sw.config(), name, cell));
  return array.cells->WriteCounter(*array.program, array.index, cell, ReadCount(value));
}

Status ResetCounter(Switch& sw, Name name) {
  IL_ASSIGN_OR_RETURN(const auto array, CounterNamed(sw.config(), name, std::nullopt));
  return array.cells->WriteCounter(*array.program, array.index, std::nullopt, {});
}

StatusOr<Array<TableIndex>> CountedTable(Config& config, Name name) {
  IL_ASSIGN_OR_RETURN(const TableIndex table, TableNamed(config, name));
  if (!config.program()[table].direct_counter)
    return Refuse("COUNTERS_DISABLED", fmt::format("table {} has no direct counter", name));
  IL_ASSIGN_OR_RETURN(CountersAndRegisters* const cells, config.cells());
  config.batch().only_reads = true;
  return Array<TableIndex>{cells, &config.program(), table};
}

StatusOr<CounterValue> ReadEntryCounter(Switch& sw, Name name, int32_t handle) {
  IL_ASSIGN_OR_RETURN(const auto table, CountedTable(sw.config(), name));
  IL_ASSIGN_OR_RETURN(const Entry entry, EntryInSlot(sw.config(), table.index, handle));
  IL_ASSIGN_OR_RETURN(const auto counts,
                      table.cells->ReadDirectCounter(*table.program, table.index, {&entry.key, 1}));
  return ShowCount(counts.at(0).value_or(Count()));
}

Status WriteEntryCounter(Switch& sw, Name name, int32_t handle, const CounterValue& value) {
  IL_ASSIGN_OR_RETURN(const auto table, CountedTable(sw.config(), name));
  IL_ASSIGN_OR_RETURN(const Entry entry, EntryInSlot(sw.config(), table.index, handle));
  // The handle is made sure of first, since a call that runs again could not take this write back.
  IL_RETURN_IF_ERROR(sw.config().Commit());
  return table.cells->WriteDirectCounter(*table.program, table.index, entry.key, ReadCount(value));
}

Status ResetEntryCounters(Switch& sw, Name name) {
  IL_ASSIGN_OR_RETURN(const auto table, CountedTable(sw.config(), name));
  return table.cells->WriteDirectCounter(*table.program, table.index, std::nullopt, {});
}

StatusOr<MeterRates> ReadRates(const RateList& list) {
  bmv2::Rates rates;
  if (list.size() != rates.size())
    return Refuse("BAD_RATES_LIST",
                  fmt::format("a meter has 2 rates, and {} are given", list.size()));
  for (size_t i = 0; i < rates.size(); ++i)
    rates[i] = {list[i].units_per_microsecond, static_cast<uint64_t>(list[i].burst)};
  return bmv2::ToMeterRates(rates);
}

RateList ShowRates(const std::optional<MeterRates>& rates) {
  RateList list;
  if (!rates) return list;
  for (const bmv2::Rate& rate : bmv2::FromMeterRates(*rates))
    list.push_back(
        {rate.per_microsecond, static_cast<int32_t>(std::min<uint64_t>(rate.burst, INT32_MAX))});
  return list;
}

// A meter's own table, or the table of a direct meter, whose indexes are then handles.
StatusOr<TableIndex> MeterNamed(const Config& config, Name name) {
  StatusOr<TableIndex> meter = TableNamed(config, name, "INVALID_METER_NAME", TableRole::kMeter);
  if (meter.ok() || !config.has_program()) return meter;
  const std::vector<Table>& tables = config.program().tables;
  for (size_t i = 0; i < tables.size(); ++i) {
    if (tables[i].direct_meter && tables[i].meter_name == name) return static_cast<TableIndex>(i);
  }
  return meter;
}

StatusOr<TableIndex> MeteredTable(const Config& config, Name name) {
  IL_ASSIGN_OR_RETURN(const TableIndex table, TableNamed(config, name));
  if (config.program()[table].direct_meter) return table;
  return Refuse("METERS_DISABLED", fmt::format("table {} has no direct meter", name));
}

Status SetCellRates(Config& config, TableIndex index, int32_t cell, const MeterRates& rates) {
  const Table& table = config.program()[index];
  Entry entry;
  if (table.role == TableRole::kMeter) {
    IL_RETURN_IF_ERROR(CheckIndex(table.name, table.size, cell));
    entry = NumberedEntry(config.program(), index, cell);
    entry.target = RatesCall(table, rates);
  } else {
    IL_ASSIGN_OR_RETURN(entry, EntryInSlot(config, index, cell));
    entry.meter = rates;
  }
  config.batch().Send(Op::kModify, std::move(entry));
  return OkStatus();
}

// `kFind` is MeterNamed or MeteredTable.
template <auto kFind>
Status SetRates(Switch& sw, Name name, int32_t cell, const RateList& list) {
  IL_ASSIGN_OR_RETURN(const TableIndex table, kFind(sw.config(), name));
  IL_ASSIGN_OR_RETURN(const MeterRates rates, ReadRates(list));
  return SetCellRates(sw.config(), table, cell, rates);
}

template <auto kFind>
StatusOr<RateList> GetRates(Switch& sw, Name name, int32_t cell) {
  Config& config = sw.config();
  IL_ASSIGN_OR_RETURN(const TableIndex index, kFind(config, name));
  const Table& table = config.program()[index];
  config.batch().only_reads = true;
  if (table.role != TableRole::kMeter) {
    IL_ASSIGN_OR_RETURN(const Entry entry, EntryInSlot(config, index, cell));
    return ShowRates(entry.meter);
  }
  IL_RETURN_IF_ERROR(CheckIndex(table.name, table.size, cell));
  const auto entry = config.FindEntry(IdOf(NumberedEntry(config.program(), index, cell)));
  return entry ? ShowRates(UnpackRates(std::get<Call>(entry->target).params)) : RateList();
}

Status SetArrayRates(Switch& sw, Name name, const RateList& list) {
  Config& config = sw.config();
  IL_ASSIGN_OR_RETURN(const TableIndex index, MeterNamed(config, name));
  IL_ASSIGN_OR_RETURN(const MeterRates rates, ReadRates(list));
  const Table& table = config.program()[index];
  if (table.role != TableRole::kMeter) {
    for (const int32_t handle : config.Entries(index).List())
      IL_RETURN_IF_ERROR(SetCellRates(config, index, handle, rates));
    return OkStatus();
  }
  if (static_cast<size_t>(table.size) > interlock::limits::kUpdates)
    return Invalid("{} has more cells than a transaction holds; set them one by one", name);
  for (int32_t cell = 0; cell < table.size; ++cell)
    IL_RETURN_IF_ERROR(SetCellRates(config, index, cell, rates));
  return OkStatus();
}

StatusOr<Array<RegisterIndex>> RegisterNamed(Config& config, Name name,
                                             std::optional<int32_t> cell = std::nullopt) {
  constexpr std::string_view kCode = "INVALID_REGISTER_NAME";
  IL_RETURN_IF_ERROR(CheckProgram(config, kCode));
  IL_ASSIGN_OR_RETURN(const RegisterIndex index,
                      OrRefuse(kCode, FindRegister(config.program(), name)));
  if (cell) IL_RETURN_IF_ERROR(CheckIndex(name, config.program()[index].size, *cell));
  IL_ASSIGN_OR_RETURN(CountersAndRegisters* const cells, config.cells());
  return Array<RegisterIndex>{cells, &config.program(), index};
}

// As in bmv2, a value is cut to the register's width, and a negative one is a two's complement.
Status PutRegister(const Array<RegisterIndex>& array, std::optional<uint64_t> cell, int64_t value) {
  const Field& field = (*array.program)[array.index].cell;
  const size_t size = std::min(field.bytes(), sizeof value);
  const Bytes wide =
      Bytes(field.bytes() - size, value < 0 ? '\xff' : '\0') + NumberBytes(value, size);
  return array.cells->WriteRegister(*array.program, array.index, cell,
                                    Masked(wide, AllOnes(field)));
}

StatusOr<int64_t> ReadRegister(Switch& sw, Name name, int32_t cell) {
  IL_ASSIGN_OR_RETURN(const auto array, RegisterNamed(sw.config(), name, cell));
  IL_ASSIGN_OR_RETURN(const auto values,
                      array.cells->ReadRegister(*array.program, array.index, cell, 1));
  return ReadNumber(values.at(0));
}

StatusOr<std::vector<int64_t>> ReadAllRegisters(Switch& sw, Name name) {
  constexpr uint64_t kCellsAtOnce = 65'536;
  IL_ASSIGN_OR_RETURN(const auto array, RegisterNamed(sw.config(), name));
  const uint64_t size = (*array.program)[array.index].size;
  std::vector<int64_t> numbers;
  for (uint64_t first = 0; first < size; first += kCellsAtOnce) {
    IL_ASSIGN_OR_RETURN(const auto values,
                        array.cells->ReadRegister(*array.program, array.index, first,
                                                  std::min(kCellsAtOnce, size - first)));
    for (const Bytes& value : values) numbers.push_back(ReadNumber(value));
  }
  return numbers;
}

Status WriteRegister(Switch& sw, Name name, int32_t cell, int64_t value) {
  IL_ASSIGN_OR_RETURN(const auto array, RegisterNamed(sw.config(), name, cell));
  return PutRegister(array, cell, value);
}

// The range leaves `end` out.
Status WriteRegisterRange(Switch& sw, Name name, int32_t start, int32_t end, int64_t value) {
  IL_ASSIGN_OR_RETURN(const auto array, RegisterNamed(sw.config(), name));
  const uint64_t size = (*array.program)[array.index].size;
  if (start < 0 || start > end || static_cast<uint64_t>(end) > size) {
    return Refuse(
        "INVALID_INDEX",
        fmt::format("{} has {} cells; give a start and an end from 0 to that", name, size));
  }
  if (static_cast<uint64_t>(end - start) == size) return PutRegister(array, std::nullopt, value);
  for (int32_t cell = start; cell < end; ++cell)
    IL_RETURN_IF_ERROR(PutRegister(array, cell, value));
  return OkStatus();
}

Status ResetRegister(Switch& sw, Name name) {
  IL_ASSIGN_OR_RETURN(const auto array, RegisterNamed(sw.config(), name));
  return PutRegister(array, std::nullopt, 0);
}

StatusOr<TableIndex> ValueSetNamed(const Config& config, Name name) {
  return TableNamed(config, name, "INVALID_PARSE_VSET_NAME", TableRole::kValueSet);
}

StatusOr<Strings> GetValues(Switch& sw, Name name) {
  const Config& config = sw.config();
  IL_ASSIGN_OR_RETURN(const TableIndex set, ValueSetNamed(config, name));
  const std::optional<Entry> entry = config.FindEntry(IdOf(set, {}));
  if (!entry) return Strings();
  const Call& call = std::get<Call>(entry->target);
  if (call.action != config.program()[set].actions[0].action)
    return Invalid("{} has masks or ranges, which Thrift cannot say; use P4Runtime or REST", name);
  const std::vector<BytesView> values = UnpackParams(config.program()[call.action], call.params);
  return Strings(values.begin(), values.end());
}

template <bool kAdds>
Status ChangeValues(Switch& sw, Name name, const std::string& given) {
  Config& config = sw.config();
  IL_ASSIGN_OR_RETURN(Strings values, GetValues(sw, name));
  const TableIndex set = *ValueSetNamed(config, name);
  const ActionIndex index = config.program()[set].actions[0].action;
  const Action& action = config.program()[index];
  IL_ASSIGN_OR_RETURN(const Bytes value, FitValue(action.params[0], given));
  std::erase(values, value);
  if (kAdds) values.insert(std::upper_bound(values.begin(), values.end(), value), value);
  config.batch().Send(Op::kModify, Entry{set, {}, Call{index, PackParams(action, values)}});
  return OkStatus();
}

Status ClearValues(Switch& sw, Name name) {
  IL_ASSIGN_OR_RETURN(const TableIndex set, ValueSetNamed(sw.config(), name));
  sw.config().batch().Send(Op::kModify, Entry{set});
  return OkStatus();
}

}  // namespace

Methods CellMethods() {
  using enum Exception;
  return {
      InContext("bm_mt_read_counter", kTable, ReadEntryCounter),
      InContext("bm_mt_write_counter", kTable, WriteEntryCounter),
      InContext("bm_mt_reset_counters", kTable, ResetEntryCounters),
      InContext("bm_mt_set_meter_rates", kTable, SetRates<MeteredTable>),
      InContext("bm_mt_get_meter_rates", kTable, GetRates<MeteredTable>),
      InContext("bm_counter_read", kCounter, ReadCounter),
      InContext("bm_counter_write", kCounter, WriteCounter),
      InContext("bm_counter_reset_all", kCounter, ResetCounter),
      InContext("bm_meter_array_set_rates", kMeter, SetArrayRates),
      InContext("bm_meter_set_rates", kMeter, SetRates<MeterNamed>),
      InContext("bm_meter_get_rates", kMeter, GetRates<MeterNamed>),
      InContext("bm_register_read", kRegister, ReadRegister),
      InContext("bm_register_read_all", kRegister, ReadAllRegisters),
      InContext("bm_register_write", kRegister, WriteRegister),
      InContext("bm_register_write_range", kRegister, WriteRegisterRange),
      InContext("bm_register_reset", kRegister, ResetRegister),
      InContext("bm_parse_vset_add", kValueSet, ChangeValues<true>),
      InContext("bm_parse_vset_remove", kValueSet, ChangeValues<false>),
      InContext("bm_parse_vset_get", kValueSet, GetValues),
      InContext("bm_parse_vset_clear", kValueSet, ClearValues),
  };
}

}  // namespace interlock::thrift
