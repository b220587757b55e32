// The web page's files, which the build copies into the binary.
#pragma once

#include <span>
#include <string_view>

namespace interlock::web {

struct File {
  std::string_view name;  // Without a folder.
  std::string_view text;
};

std::span<const File> Files();

}  // namespace interlock::web
