// Finds the links that a pipeline implies: an action's parameter that is copied to metadata which
// keys a later table, picks the multicast group or names a clone session.
//
// Such a link only orders writes, so a wrong guess costs a stage at most. A hit index is followed
// in the same way, through headers too; its links are enforced, and one that cannot be is refused.
#pragma once

#include <set>

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock {

// The program is joined to the pipeline, and has its built-in tables and its enforced links.
// `egress_types` gets the translated types of the parameters that pick a packet's egress port.
Status InferLinks(std::string_view file, Program& program,
                  std::set<const TranslatedType*>& egress_types);

}  // namespace interlock
