// Counters and registers, which are the data plane's and are not journalled.
#pragma once

#include <functional>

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
void WriteCount(const Count& count, p4::v1::CounterData& out);

struct RegisterArray {
  enum class Type : uint8_t { kUnsigned, kSigned, kBool };

  RegisterIndex index{};
  Type type = Type::kUnsigned;
};
StatusOr<RegisterArray> FindRegister(const View& view, uint32_t id);
void WriteRegisterData(const Field& cell, RegisterArray::Type type, BytesView value,
                       p4::v1::P4Data& out);

// These refer to the view, which must outlive them. Without data, a counter's is empty.
StatusOr<CellWrite> CounterWrite(const View& view, const p4::v1::CounterEntry& given);
StatusOr<CellWrite> DirectCounterWrite(const View& view, const Entry& entry,
                                       const p4::v1::CounterData& data);
StatusOr<CellWrite> RegisterWrite(const View& view, const p4::v1::RegisterEntry& given);

// Refuses a table that lacks the direct resource, and a default.
enum class Direct : uint8_t { kCounter, kMeter };
bool Has(const Table& table, Direct resource);
Status CheckDirect(const Table& table, bool is_default, Direct resource);

}  // namespace interlock::p4runtime
