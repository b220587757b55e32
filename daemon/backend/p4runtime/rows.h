// Our device rows as a device's P4Runtime entities, and back. Pure.
#pragma once

#include "daemon/backend/p4runtime/binding.h"
#include "daemon/backend/p4runtime/link.h"
#include "model/device/plan.h"

namespace interlock::p4device {

// Refuses, by name, what P4Runtime or this device cannot say.
Status WriteUpdate(const Binding& binding, Version version, const Write& write, v1::Update& update);

// What names an entry, without the rest of it.
v1::TableEntry KeyOf(const v1::TableEntry& entry);

// The same for an entry of one of our tables, and back. The latter is absent if no table of ours
// stands for the entry's.
StatusOr<v1::TableEntry> TheirKey(const Binding& binding, TableIndex table, const Bytes& key);
std::optional<std::pair<TableIndex, Bytes>> OurKey(const Binding& binding, v1::TableEntry entry);

// What a table holds that no read can change: its initial default, and its initial entries if they
// are const or the device `hides` them.
SharedMap GivenRows(const Binding& binding, DeviceTableIndex table, bool hides = false);

// The filter that reads a table's default, or else its other rows. Nothing if there is no need.
std::optional<v1::Entity> FilterFor(const Binding& binding, DeviceTableIndex table,
                                    bool the_default);

// The filter that reads back the meter, entry or group of a write.
StatusOr<v1::Entity> FilterFor(const Binding& binding, Version version, const Write& write);

// The filter that reads one entry, member or group of a table that is not built in. Nothing if
// P4Runtime cannot name that row alone, as for an entry that matches every packet.
std::optional<v1::Entity> FilterForKey(const Binding& binding, DeviceTableIndex table,
                                       const Bytes& key);

// Adds what a read returned to GivenRows(). A row whose action our program lacks gets kNoAction, so
// that a repair replaces it.
Status TakeRow(const Binding& binding, DeviceTableIndex table, v1::Entity& entity, SharedMap& rows);

}  // namespace interlock::p4device
