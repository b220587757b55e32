// TOML files as people save them, for the readers of the target file and of the configuration.
#pragma once

#include <string_view>
#include <vector>

#include <toml++/toml.h>

#include "model/base/status.h"
#include "model/loader/text.h"

namespace interlock {

// Takes what DecodeText() takes. An error reads "FILE:LINE:COLUMN: cause; cure".
StatusOr<toml::table> ParseTomlDocument(std::string_view file, std::string_view bytes);

Position StartOf(const toml::source_region& region);

// The one of `words` that is most like what was typed, for a message.
std::string_view NearestWord(const std::vector<std::string_view>& words, std::string_view typed);

}  // namespace interlock
