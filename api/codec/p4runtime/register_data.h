// P4Data of any type as one number, laid out as model/loader/data_types.h says.
#pragma once

#include "model/base/status.h"
#include "model/program/program.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4wire {

// A bit<W> or an int<W> in the form of the field's values, and its canonical form.
StatusOr<Bytes> ReadBitstring(const Field& field, bool is_signed, BytesView given);
Bytes WriteBitstring(const Field& field, bool is_signed, BytesView value);

// `bits` is what DataBits() gives for the type, and is not 0.
StatusOr<Bytes> PackData(const p4::config::v1::P4TypeInfo& types,
                         const p4::config::v1::P4DataTypeSpec& type, int bits,
                         const p4::v1::P4Data& data);
void UnpackData(const p4::config::v1::P4TypeInfo& types, const p4::config::v1::P4DataTypeSpec& type,
                int bits, BytesView value, p4::v1::P4Data& out);

}  // namespace interlock::p4wire
