// A journal that copies one which is durable elsewhere.
//
// So Append() does not sync: what SyncWatermark() has not covered yet may go in a power cut, though
// not in a crash. What is left is always a beginning of the history.
#pragma once

#include <vector>

#include "store/journal.h"

namespace interlock::store {

// Raised whenever an older release could misread the store, in a folder or in etcd.
inline constexpr uint32_t kFormatVersion = 5;

class LocalCopy : public Journal {
 public:
  // Visits the kept events in [first, end), with all that Append() was given.
  virtual Status ReadRecords(uint64_t first, uint64_t end,
                             const std::function<void(Record)>& visit) const = 0;
  // Drops the history, and goes on from a snapshot of a later revision than last(). A crash
  // meanwhile leaves an empty store. No other write, snapshot or trim may run beside it.
  virtual Status SkipTo(uint64_t revision, const StoredProgram& program,
                        const ChunkSource& snapshot) = 0;
};

}  // namespace interlock::store
