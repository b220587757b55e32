// The values of counters and registers on the wire.
#pragma once

#include "api/codec/p4runtime/catalog.h"
#include "model/device/data_plane.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4wire {

StatusOr<Count> ReadCount(const p4::v1::CounterData& data);
void WriteCount(const Count& count, p4::v1::CounterData& out);

enum class RegisterType : uint8_t { kUnsigned, kSigned, kBool };
RegisterType TypeOf(const p4::config::v1::Register& array);
// The value has the form of the cell's.
StatusOr<Bytes> ReadRegisterData(const Field& cell, RegisterType type, const p4::v1::P4Data& data);
void WriteRegisterData(const Field& cell, RegisterType type, BytesView value, p4::v1::P4Data& out);

}  // namespace interlock::p4wire
