// What all tests share: status assertions, files, folders and seeds.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "model/base/status.h"

namespace interlock::test {

inline const Status& StatusOf(const Status& status) { return status; }
template <typename T>
const Status& StatusOf(const StatusOr<T>& result) {
  return result.status();
}

// Succeeds if the status has the code and its message holds `words`.
testing::AssertionResult IsError(const Status& status, absl::StatusCode code,
                                 std::string_view words);

// The value of a result that the test cannot go on without; throws, failing the test, otherwise.
void ThrowIfError(const Status& status);
template <typename T>
T Must(StatusOr<T> result) {
  ThrowIfError(result.status());
  return *std::move(result);
}

std::string ReadFile(const std::filesystem::path& path);
void WriteFile(const std::filesystem::path& path, std::string_view content);

// A path in the checkout, and a file of docs/examples such as "router/p4info.txtpb".
std::filesystem::path SourcePath(std::string_view relative);
std::filesystem::path ExamplePath(std::string_view relative);
// A file of tests/lib/programs. They are written by hand, with traits that the examples lack:
// "old_switch" is a pipeline as the P4-14 compiler wrote them, and has no P4Info.
std::filesystem::path ProgramPath(std::string_view relative);
// Other projects' files, which are not ours to ship: $INTERLOCK_CORPUS, if that is set. A test runs
// on our own files, and then on these too.
std::optional<std::filesystem::path> CorpusFolder();

// These give our own files, and then the corpus's.
std::vector<std::filesystem::path> AllP4Infos();
// Routers in the manner of SAI, with the same names for their tables and actions.
std::vector<std::filesystem::path> SaiP4Infos();
struct PipelineFiles {
  std::filesystem::path path;
  std::string pipeline;
  std::string p4info;  // Empty if it has none.
};
std::vector<PipelineFiles> AllPipelines();

// $INTERLOCK_SEED, or else a random one. Prints it.
uint64_t Seed();

// A new folder, removed with its content at the end of the scope.
class TempFolder {
 public:
  TempFolder();
  TempFolder(const TempFolder&) = delete;
  TempFolder& operator=(const TempFolder&) = delete;
  ~TempFolder();

  const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
};

}  // namespace interlock::test

#define ASSERT_OK(result) ASSERT_EQ(::interlock::test::StatusOf(result), ::absl::OkStatus())
#define EXPECT_OK(result) EXPECT_EQ(::interlock::test::StatusOf(result), ::absl::OkStatus())
// EXPECT_ERROR(result, kNotFound, "member 3")
#define EXPECT_ERROR(result, code, words)                                     \
  EXPECT_TRUE(::interlock::test::IsError(::interlock::test::StatusOf(result), \
                                         ::absl::StatusCode::code, words))
