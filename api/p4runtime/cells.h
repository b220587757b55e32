// Counters, meters' counts and registers, which are the data plane's and are not journalled.
#pragma once

#include <functional>

#include "api/codec/p4runtime/cells.h"
#include "api/p4runtime/view.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4runtime {

// A write that has been checked. It fails only if its entry or its program has gone.
using CellWrite = std::function<Status()>;

// UNIMPLEMENTED if the view has no counters and registers.
Status CheckDataPlane(const View& view);
// Likewise if it does not know when entries were last hit.
Status CheckIdleTimes(const View& view);

StatusOr<CounterIndex> FindCounter(const View& view, uint32_t id);

struct RegisterArray {
  RegisterIndex index{};
  p4wire::RegisterType type{};
};
StatusOr<RegisterArray> FindRegister(const View& view, uint32_t id);

// These refer to the view, which must outlive them. Without data, a counter's is empty.
StatusOr<CellWrite> CounterWrite(const View& view, const p4::v1::CounterEntry& given);
StatusOr<CellWrite> DirectCounterWrite(const View& view, const Entry& entry,
                                       const p4::v1::CounterData& data);
StatusOr<CellWrite> RegisterWrite(const View& view, const p4::v1::RegisterEntry& given);
// Gives a read its data, unless the register's translated type has no value for the cell's number.
void WriteCell(const View& view, const RegisterArray& array, BytesView value,
               p4::v1::RegisterEntry& out);
// Takes what ResetMeterCounts() does. It is empty if the backend counts nothing.
CellWrite MeterCountsReset(const View& view, TableIndex table, std::optional<Bytes> key);

// An entry, with what a read wants to know of it from the data plane.
struct LiveEntry {
  Entity entity;
  std::optional<Count> count;
  std::optional<std::chrono::nanoseconds> idle;
  std::optional<ColourCounts> colours;
};
struct Wanted {
  bool count = false;
  bool idle = false;
  bool colours = false;

  bool any() const { return count || idle || colours; }
};
// It also gives the entries' cells their live values. An entry that has been deleted meanwhile has
// counted nothing. What the backend or its device lacks stays absent.
Status ReadLiveValues(const View& view, TableIndex table, Wanted wanted,
                      std::span<LiveEntry> entries);

enum class Direct : uint8_t { kCounter, kMeter };
bool Has(const Table& table, Direct resource);
// Refuses a table that lacks it.
Status CheckDirect(const Table& table, Direct resource);

}  // namespace interlock::p4runtime
