// The target file, which describes the device in TOML. No key of it is ever ignored.
#pragma once

#include <string_view>

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock {

// Applies `program.files.target`, which messages call `file`, to the tables, profiles and links.
Status ApplyTarget(std::string_view file, Program& program);

}  // namespace interlock
