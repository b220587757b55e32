#include "tests/lib/support/support.h"

#include <cstdlib>
#include <fstream>
#include <iostream>
#include <random>
#include <sstream>
#include <stdexcept>

namespace interlock::test {

testing::AssertionResult IsError(const Status& status, absl::StatusCode code,
                                 std::string_view words) {
  if (status.code() == code && MessageOf(status).find(words) != std::string_view::npos) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure()
         << "expected " << code << " with \"" << words << "\", but got " << status;
}

void ThrowIfError(const Status& status) {
  if (!status.ok()) throw std::runtime_error(status.ToString());
}

std::string ReadFile(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  if (!file) throw std::runtime_error("cannot read " + path.string());
  std::ostringstream content;
  content << file.rdbuf();
  return content.str();
}

void WriteFile(const std::filesystem::path& path, std::string_view content) {
  std::ofstream file(path, std::ios::binary);
  file << content << std::flush;
  if (!file) throw std::runtime_error("cannot write " + path.string());
}

std::filesystem::path SourcePath(std::string_view relative) {
  return std::filesystem::path(INTERLOCK_SOURCE_DIR) / relative;
}

std::filesystem::path ExamplePath(std::string_view relative) {
  return SourcePath("docs/examples") / relative;
}

std::optional<std::filesystem::path> CorpusFolder() {
  const char* named = std::getenv("INTERLOCK_CORPUS");
  const std::filesystem::path folder = named != nullptr ? named : SourcePath("../shared/corpus");
  if (!std::filesystem::is_directory(folder)) return std::nullopt;
  return folder;
}

uint64_t Seed() {
  const char* given = std::getenv("INTERLOCK_SEED");
  const uint64_t seed = given != nullptr ? std::stoull(given) : std::random_device()();
  std::cout << "INTERLOCK_SEED=" << seed << std::endl;
  return seed;
}

TempFolder::TempFolder() {
  std::string pattern = std::filesystem::temp_directory_path() / "interlock-XXXXXX";
  if (mkdtemp(pattern.data()) == nullptr) throw std::runtime_error("cannot make " + pattern);
  path_ = pattern;
}

TempFolder::~TempFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

}  // namespace interlock::test
