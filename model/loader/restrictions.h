// The rules that a P4Info states about the values of its entities.
#pragma once

#include "model/loader/p4info_document.h"
#include "model/program/program.h"

namespace interlock {

// Reads @entry_restriction, @action_restriction, @unsupported and the platform's sizes, and warns
// of other annotations that may state a rule. The program has the document's tables and actions.
void ReadRestrictions(P4InfoDocument& document, Program& program);

}  // namespace interlock
