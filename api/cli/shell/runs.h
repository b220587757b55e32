// Which waiting lines may share a transaction without a change to any line's outcome.
//
// The daemon takes a list only whole, so a transaction for each of its items would cost the square
// of its length. The shell itself checks most changes of a list, and marks the others as doubtful.
// The other lines of a run only add, or only remove. If the daemon takes a run together, it would
// therefore have taken each line, provided that none comes before a line that it needs.
#pragma once

#include <span>

#include "api/cli/shell/lines.h"

namespace interlock::shell {

struct LineRun {
  size_t size = 0;
  bool shares = false;  // It changes lists so often that one transaction is worth it.
  bool removes = false;
};

// The run that the lines start with. It has at least one.
LineRun FirstRun(std::span<const Line> lines);

// Whether a line is doubtful, or might refer to an entry that a later one adds or an earlier one
// removes.
bool MayBeOutOfOrder(const Catalog& catalog, const Batch& batch, bool removes);

}  // namespace interlock::shell
