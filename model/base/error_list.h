// The errors of several updates as one status, so that a refusal can name them all.
//
// That status is the first error, with the others in a payload. A caller that knows nothing of
// lists sees the first alone.
#pragma once

#include <cstddef>
#include <set>
#include <vector>

#include "model/base/limits.h"
#include "model/base/status.h"

namespace interlock {

// Whether the error is an update's own. A lack of memory is not, whichever update has met it.
bool IsFaultOfUpdate(const Status& error);

class ErrorList {
 public:
  explicit ErrorList(size_t most = limits::kListedErrors) : most_(most) {}

  // Takes each error that `status` has, unless its update has one already. Returns OK while the
  // caller should look for more, and otherwise status(): the list is full, or the error is no
  // update's own. Such an error is kept only if it is the first.
  Status Add(const Status& status) { return status.ok() ? status : AddErrors(status); }

  bool empty() const { return errors_.empty(); }
  // OK if the list is empty.
  Status status() const;

 private:
  Status AddErrors(const Status& status);

  size_t most_;
  std::vector<Status> errors_;
  std::set<size_t> updates_;
};

// The errors that a status has, in the order in which they were found. OK has none.
std::vector<Status> ErrorsOf(const Status& status);
// The same, by rising update.
std::vector<Status> SortedErrorsOf(const Status& status);

// An error that is no update's own, followed by those that `rest` has.
Status FollowedBy(Status first, const Status& rest);

// The first error, with its code, message and parts, but no update.
Status WithoutUpdate(const Status& status);

}  // namespace interlock
