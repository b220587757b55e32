// The entities that the model holds in built-in tables, and the rates of direct meters.
#pragma once

#include "api/codec/p4runtime/catalog.h"
#include "model/intent/entity.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4wire {

// For a meter's table, or one that has a direct meter.
StatusOr<MeterRates> ReadRates(const Table& table, const p4::v1::MeterConfig& config);
// P4Runtime has no fractions. They are rounded up, so that a rate that passes packets is not 0.
void WriteRates(const MeterRates& rates, p4::v1::MeterConfig& config);
// A write can only reset a meter's counts, so it refuses any that is not 0.
Status CheckColourReset(const p4::v1::MeterCounterData& data);

// Refuses an index that is not one of the `size` cells of an array.
// Between a controller's index, whose type may be null, and the position of its cell.
StatusOr<uint64_t> CellAt(const Named& array, uint64_t size, const TypePtr& type, int64_t index);
std::optional<int64_t> IndexOfCell(const TypePtr& type, uint64_t cell);

// Marks item `position` of `count` as in Metadata::port_spellings, and asks whether it is marked.
void MarkSpelling(Bytes& spellings, size_t position, size_t count);
bool HasSpelling(BytesView spellings, size_t position);

// A meter's entry without an index gives cell 0, and one without a config has no target. Its
// counts are checked, and left to the caller.
StatusOr<Entity> ReadMeter(const Catalog& catalog, const p4::v1::MeterEntry& given, bool id_only);
StatusOr<Entity> ReadValueSet(const Catalog& catalog, const p4::v1::ValueSetEntry& given,
                              bool id_only);
StatusOr<Entity> ReadReplication(const Catalog& catalog,
                                 const p4::v1::PacketReplicationEngineEntry& given, bool id_only);
void WriteBuiltIn(const Catalog& catalog, const Entry& entry, p4::v1::Entity& out, bool id_only);

}  // namespace interlock::p4wire
