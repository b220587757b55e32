// How entries, their hit indexes and their dependents' keys correspond.
//
// A dependent has a device key for each combination of the indexes that its key names, and none
// while it names something that is not there. Any other entry's device key is its key. A binding
// record leads from each device key of a dependent back to its key: its id is the kind, the table
// in two bytes and the device key. An address record leads from an address to a device key.
//
// Here "entry" includes reservations.
#pragma once

#include <optional>
#include <vector>

#include "model/intent/references.h"
#include "model/intent/state.h"

namespace interlock {

std::optional<Entry> FindEntry(const State& state, TableIndex table, BytesView key);
std::optional<Entry> FindReservation(const State& state, ReservationId id);

// The addresses of an entry's rows, in a fixed order; none if its table has no hit index.
std::vector<Address> HitIndexesOf(const State& state, const Entry& entry);
// What a dependent's key holds to name an entry: its handle if it has one, or else its addresses.
std::vector<Address> IndexNumbersOf(const State& state, const Entry& entry);
// The position of an address among the entry's hit indexes.
size_t RowAt(const State& state, const Entry& entry, uint64_t address);

// Whether the number in one of a dependent's fields stands for all the indexes of an entry.
bool NamesAllIndexes(const Program& program, const Entry& entry, const IndexField& field);

// How many device keys an entry has, without building them; at most UINT32_MAX.
uint64_t DeviceKeyCount(const State& state, const Entry& entry);
std::vector<Bytes> DeviceKeysOf(const State& state, const Entry& entry);
// The key of the entry that has a device key, and that entry.
Bytes KeyBehind(const State& state, TableIndex table, BytesView device_key);
std::optional<Entry> EntryBehind(const State& state, TableIndex table, BytesView device_key);

// The entry that a handle or an address names, whichever the source's policy uses.
std::optional<Entry> EntryNamed(const State& state, const IndexName& name);
// The ids of the entries that name this one, without repeats.
std::vector<EntityId> DependentsOf(const State& state, const Entry& entry);

}  // namespace interlock
