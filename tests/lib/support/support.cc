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

std::filesystem::path ProgramPath(std::string_view relative) {
  return SourcePath("tests/lib/programs") / relative;
}

std::optional<std::filesystem::path> CorpusFolder() {
  const char* named = std::getenv("INTERLOCK_CORPUS");
  if (named == nullptr || *named == '\0') return std::nullopt;
  return named;
}

std::vector<std::filesystem::path> AllP4Infos() {
  std::vector<std::filesystem::path> folders = {ExamplePath(""), ProgramPath("")};
  if (const auto corpus = CorpusFolder())
    folders.insert(folders.end(), {*corpus / "p4info", *corpus / "pipelines"});
  std::vector<std::filesystem::path> found;
  for (const std::filesystem::path& folder : folders) {
    for (const std::filesystem::path& path :
         std::filesystem::recursive_directory_iterator(folder)) {
      const std::string name = path.filename();
      if (name.find("p4info") != std::string::npos || name.ends_with(".proto.txt"))
        found.push_back(path);
    }
  }
  return found;
}

std::vector<std::filesystem::path> SaiP4Infos() {
  std::vector<std::filesystem::path> paths = {ProgramPath("translated.p4info.txtpb")};
  if (const auto corpus = CorpusFolder())
    paths.push_back(*corpus / "p4info/sai-middleblock.p4info.pb.txt");
  return paths;
}

std::vector<PipelineFiles> AllPipelines() {
  std::vector<std::filesystem::path> paths = {ProgramPath("old_switch/pipeline.json")};
  for (const std::filesystem::path& folder : std::filesystem::directory_iterator(ExamplePath(""))) {
    if (exists(folder / "pipeline.json")) paths.push_back(folder / "pipeline.json");
  }
  if (const auto corpus = CorpusFolder()) {
    for (const std::filesystem::path& path :
         std::filesystem::recursive_directory_iterator(*corpus / "pipelines")) {
      if (path.extension() == ".json") paths.push_back(path);
    }
  }
  const std::vector<std::filesystem::path> p4infos = AllP4Infos();
  std::vector<PipelineFiles> found;
  for (const std::filesystem::path& path : paths) {
    found.push_back({path, ReadFile(path)});
    for (const std::filesystem::path& p4info : p4infos) {
      if (p4info.parent_path() == path.parent_path()) found.back().p4info = ReadFile(p4info);
    }
  }
  return found;
}

uint64_t Seed() {
  const char* given = std::getenv("INTERLOCK_SEED");
  const uint64_t seed = given != nullptr ? std::stoull(given) : std::random_device()();
  std::cout << "INTERLOCK_SEED=" << seed << '\n' << std::flush;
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
