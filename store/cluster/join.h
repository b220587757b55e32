// Brings a folder's copy up to its cluster's journal.
//
// The copy is always a beginning of the cluster's history. An event holds its time to the
// microsecond, so two histories that agree on one event agree on all before it.
#pragma once

#include "store/cluster/reader.h"
#include "store/local_copy.h"

namespace interlock::cluster {

// FAILED_PRECONDITION, with the way in which they differ, unless the store is such a beginning. The
// cluster must have been seeded.
Status CheckSameHistory(const store::Journal& local, const StoredJournal& cluster);

// Gives a copy that has passed that check the cluster's settings, and its snapshot if the events
// between the two are gone.
Status Join(store::LocalCopy& local, const Reader& reader, StoredJournal& cluster);

// Moves the settings to the copy, and the events before a revision.
Status StoreTail(store::LocalCopy& local, JournalTail& tail, uint64_t end);

}  // namespace interlock::cluster
