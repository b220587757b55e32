// The values of counters and registers on the wire.
#pragma once

#include "api/codec/p4runtime/catalog.h"
#include "model/device/data_plane.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4wire {

StatusOr<Count> ReadCount(const p4::v1::CounterData& data);
void WriteCount(const Count& count, p4::v1::CounterData& out);

void WriteColours(const ColourCounts& counts, p4::v1::MeterCounterData& out);

// It points into the P4Info.
struct RegisterType {
  const p4::config::v1::P4TypeInfo* types = nullptr;
  const p4::config::v1::P4DataTypeSpec* spec = nullptr;
  int bits = 0;  // As DataBits() gives it.
};
RegisterType TypeOf(const p4::config::v1::P4Info& info, int position);
// The value has the form of the cell's, laid out as model/loader/data_types.h says. A cell whose
// type is unknown or has another width is one bitstring. So may any struct, tuple, header or enum
// be written.
StatusOr<Bytes> ReadRegisterData(const Field& cell, const RegisterType& type,
                                 const p4::v1::P4Data& data);
void WriteRegisterData(const Field& cell, const RegisterType& type, BytesView value,
                       p4::v1::P4Data& out);

}  // namespace interlock::p4wire
