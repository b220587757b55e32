// load_new_config_file and swap_configs. The lines between them run on an empty mirror of the new
// program, and the daemon then gets the program and its intent in one request.
#include <algorithm>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "api/cli/shell/session.h"
#include "model/base/limits.h"

namespace interlock::shell {
namespace {

// The commands that read no more than the catalog.
constexpr AnyHandler kDescriptions[] = {ShowTables,       ShowActions, ShowPvs, ShowTableInfo,
                                        ShowTableActions, Help,        Greet};

// The file's text, as a JSON string.
StatusOr<std::string> ReadPipeline(const std::string& file, Text& echo) {
  std::error_code unreadable;
  const uintmax_t size = std::filesystem::file_size(file, unreadable);
  std::ifstream in;
  if (!unreadable) in.open(file, std::ios::binary);
  if (!in.is_open()) {
    return Misuse("Not a valid filename",
                  fmt::format("cannot read {:.200}; name the JSON file that p4c wrote", file));
  }
  echo = "Loading new Json config\n";
  if (size > limits::kProgramFileBytes) {
    return Misuse(
        fmt::format("The file has {} bytes, and the limit is {}", size, limits::kProgramFileBytes));
  }
  std::ostringstream text;
  text << in.rdbuf();
  if (!Json::accept(text.view())) {
    return Misuse("Not a valid JSON file",
                  fmt::format("{:.200} is not JSON; name the file that p4c wrote", file));
  }
  return Json(text.view()).dump();
}

std::string ProgramBody(const std::string& pipeline, const std::string& updates) {
  return fmt::format(R"({{"pipeline":{},"updates":[{}]}})", pipeline, updates);
}

}  // namespace

Outcome Session::LoadConfig(const std::string& file) {
  if (transaction_) return {Misuse("load_new_config_file cannot be part of a transaction")};
  Outcome outcome;
  const auto load = [&]() -> Status {
    IL_ASSIGN_OR_RETURN(std::string pipeline, ReadPipeline(file, outcome.output));
    if (awaits_swap())
      return Refusal("swap", "ONGOING_SWAP", "a config is loaded already; run swap_configs first");
    IL_ASSIGN_OR_RETURN(const Json program, daemon_.Query("PUT", "/v1/program?dry_run=true",
                                                          ProgramBody(pipeline, "")));
    auto staged = std::make_unique<Mirror>(daemon_, 0, program);
    IL_RETURN_IF_ERROR(staged->Stage());
    mirror_ = std::move(staged);
    staged_pipeline_ = std::move(pipeline);
    return OkStatus();
  };
  outcome.status = load();
  return outcome;
}

Outcome Session::RunStaged(const Line& line) {
  const Command& command = *line.command;
  const bool writes = command.effect == Effect::kIntent ||
                      (command.effect == Effect::kCells && command.run != AnyHandler(ResetState));
  if (writes || std::ranges::count(kDescriptions, command.run) != 0) return AttemptWithReply(line);
  return {Misuse(fmt::format("{} must wait until after swap_configs", command.name))};
}

Outcome Session::SwapConfigs() {
  const Text echo = "Swapping configs\n";
  if (!awaits_swap()) {
    return {Refusal("swap", "NO_ONGOING_SWAP",
                    "this shell has loaded no config; run load_new_config_file in it first"),
            echo};
  }
  const std::unique_ptr<Mirror> staged = std::move(mirror_);
  const std::string body =
      ProgramBody(*std::exchange(staged_pipeline_, std::nullopt), staged->batch().Spell());
  if (const Status swapped = daemon_.Fetch("PUT", "/v1/program", body).status(); !swapped.ok())
    return {At("the new config is dropped", swapped), echo};
  Status status;
  for (const CellWrite& write : staged->TakeCellWrites())
    status.Update(At(write.path, daemon_.Fetch("PUT", write.path, write.body).status()));
  status.Update(Connect());
  return {At("the new config runs, but a write to it failed", status), echo};
}

}  // namespace interlock::shell
