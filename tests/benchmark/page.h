// The manual's table of figures.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace interlock::benchmark {

// Replaces one benchmark's rows, and keeps the others.
void WriteRows(const std::filesystem::path& page, std::string_view benchmark,
               const std::vector<std::string>& rows);

}  // namespace interlock::benchmark
