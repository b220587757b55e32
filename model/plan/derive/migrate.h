// Carries intent from one program to the next, by the names of tables, fields and actions.
#pragma once

#include <vector>

#include "model/base/status.h"
#include "model/intent/edit.h"
#include "model/plan/rows/footprint.h"

namespace interlock {

// The program's own entries. Where they are not const and the old program had them too, they are
// left out: they have become the controller's, to be carried over if it kept them.
std::vector<Entry> InitialEntries(const State& old, const Program& program);

// The old intent as upserts and reserves in the terms of `program`. An error names what cannot be
// said in it.
StatusOr<std::vector<Update>> MigrateIntent(const State& old, const Program& program,
                                            Footprint footprint = {});

// Earlier releases let a group keep its first slot when it left layout 3, which puts its slots
// where no packet looks. This writes each such group again, and has no updates if there is none. It
// is a transaction like any other because the slots of an addressed memory need new addresses.
Transaction StaleRangeRepair(const State& state);

// Keeps the serial numbers going, and the outcomes of pending transactions. Those that wait fail.
void MigrateRecords(const State& old, Edit& edit);

}  // namespace interlock
