// What a new program would do to the intent, for the answer of its dry run.
#pragma once

#include <string>
#include <vector>

#include "api/codec/json/writer.h"
#include "model/intent/state.h"

namespace interlock::rest {

// An array that counts the entities of each kind, and of each table or profile, in both states.
// `before` may have no program.
void WriteKept(json::Writer& out, const State& before, const State& after);

// What a load would log or end, beyond the program's own warnings.
std::vector<std::string> WarningsOfLoad(const State& before, const State& after);

}  // namespace interlock::rest
