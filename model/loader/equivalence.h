// Tells files that were only saved or compiled again from those of another program.
#pragma once

#include <string>
#include <string_view>

#include "model/program/program.h"

namespace interlock {

// Whether a device's config is meant as something else than bmv2's JSON. A likely mistake is not:
// text that is blank, P4 source, a P4Info, or damaged JSON.
bool IsOpaqueConfig(std::string_view config);

// The same text for all spellings of a bmv2 pipeline: encoding, white space, the order of keys and
// the places in the P4 source do not count. Any other config stays as it is.
std::string CanonicalPipeline(std::string_view pipeline);

// Whether each of the three files says what its counterpart says.
bool AreEquivalent(const ProgramFiles& one, const ProgramFiles& other);

}  // namespace interlock
