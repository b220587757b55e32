// Guards the rows that a device has when a new store first meets it.
//
// A mistyped data folder looks just like a new store, and its empty intent would wipe the device.
// So a device that has rows is left alone until the first transaction, and they are saved before
// that replaces them, unless they are adopted at the start. One thread at a time uses it, but any
// may call found().
#pragma once

#include <atomic>
#include <string>

#include "daemon/backend/backend.h"
#include "model/intent/state.h"
#include "store/journal.h"

namespace interlock {

class ExistingRows {
 public:
  enum class Policy : uint8_t { kReplace, kRefuse, kAdopt };

  // `dump` may be null.
  ExistingRows(store::Journal& journal, RowDump* dump, Policy policy)
      : journal_(journal), dump_(dump), policy_(policy) {}

  // Tells from the recovered state whether the store is new.
  Status Load(const State& state);
  // Whether the device's rows are still to become the first intent.
  bool awaits_adoption() const { return policy_ == Policy::kAdopt && store_is_new_ && dump_; }
  // Reads the device of a new store, unless it is known to have rows. Then found() has the answer.
  Status Detect();
  // Whether the device must be left alone.
  bool found() const { return found_; }
  // The error of a request that cannot be served meanwhile; OK if no rows were found.
  Status CheckNoneFound() const;
  // The error of whatever would replace the rows, if the policy forbids that.
  Status CheckMayReplace() const;

  // Keeps the store new through restarts. It must come before a program is journalled meanwhile.
  Status MarkStore();
  // Writes the rows as they are now to the data folder, and returns a sentence that says so.
  StatusOr<std::string> Save(int64_t unix_time_us);
  // From now on the device is this store's.
  Status TakeOver();

 private:
  store::Journal& journal_;
  RowDump* const dump_;
  const Policy policy_;
  bool store_is_new_ = false;
  bool marked_ = false;
  std::atomic<bool> found_ = false;
};

}  // namespace interlock
