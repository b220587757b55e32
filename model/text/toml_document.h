// TOML files as people save them, for the readers of the target file and of the configuration.
#pragma once

#include <string_view>

#include <toml++/toml.h>

#include "model/base/status.h"
#include "model/text/text.h"

namespace interlock {

// Takes what DecodeText() takes. An error reads "FILE:LINE:COLUMN: cause; cure".
StatusOr<toml::table> ParseTomlDocument(std::string_view file, std::string_view bytes);

Position StartOf(const toml::source_region& region);

}  // namespace interlock
