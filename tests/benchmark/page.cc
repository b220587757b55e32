#include "tests/benchmark/page.h"

#include <sstream>

#include "tests/lib/support/support.h"

namespace interlock::benchmark {

void WriteRows(const std::filesystem::path& page, std::string_view benchmark,
               const std::vector<std::string>& rows) {
  constexpr std::string_view kHead =
      "| Benchmark | Figure | Median | Range | Goal |\n| --- | --- | --- | --- | --- |\n";
  const std::string text = test::ReadFile(page);
  const size_t head = text.find(kHead);
  if (head == std::string::npos)
    throw std::runtime_error(page.string() + " has no table of figures");
  const size_t start = head + kHead.size();
  const size_t end = text.find("\n\n", start - 1) + 1;

  const std::string own = fmt::format("| `{}` | ", benchmark);
  std::string before;
  std::string after;
  std::istringstream old(text.substr(start, end - start));
  for (std::string line; std::getline(old, line);) {
    if (!line.starts_with(own)) (line < own ? before : after) += line + "\n";
  }
  for (const std::string& row : rows) before += own + row + " |\n";
  test::WriteFile(page, text.substr(0, start) + before + after + text.substr(end));
}

}  // namespace interlock::benchmark
