// Reads a restriction in the language of p4-constraints.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "model/base/status.h"
#include "model/constraint/builder.h"

namespace interlock::constraint {

struct Parsed {
  std::vector<Clause> clauses;
  std::string warning;  // The first, if there is one.
};

// An error and a warning read "line L, column C, in `THAT LINE`: cause; cure". After an error, the
// nodes that the builder has got stay unused.
StatusOr<Parsed> ParseRestriction(std::string_view text, Builder& builder);

}  // namespace interlock::constraint
