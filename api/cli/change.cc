// plan, apply and revert: the verbs that ask the daemon for a whole state.
#include <algorithm>
#include <cstring>
#include <filesystem>

#include <nlohmann/json.hpp>

#include "api/cli/plan_view.h"
#include "api/cli/progress.h"
#include "api/cli/verbs.h"
#include "api/statefile/document.h"
#include "model/base/limits.h"

namespace interlock::client {
namespace {

constexpr std::chrono::milliseconds kPendingPoll{100};

StatusOr<std::string> ReadWhole(const std::string& file) {
  const std::unique_ptr<FILE, int (*)(FILE*)> opened(
      file == "-" ? nullptr : std::fopen(file.c_str(), "rb"), std::fclose);
  FILE* in = file == "-" ? stdin : opened.get();
  if (in == nullptr) return Invalid("cannot read {}: {}", file, std::strerror(errno));
  std::string bytes;
  std::error_code unknown;
  const uintmax_t size = std::filesystem::file_size(file, unknown);
  if (!unknown) bytes.reserve(std::min<uintmax_t>(size, limits::kBodyBytes));
  char block[1 << 16];
  while (const size_t count = std::fread(block, 1, sizeof block, in)) {
    if (bytes.size() + count > limits::kBodyBytes)
      return Exhausted("{} has more than {} bytes; merge it in parts", file, limits::kBodyBytes);
    bytes.append(block, count);
  }
  if (std::ferror(in) != 0) return Invalid("cannot read {}: {}", file, std::strerror(errno));
  return bytes;
}

StatusOr<statefile::Document> ReadStateFile(const statefile::Source& source,
                                            const std::string& file) {
  IL_ASSIGN_OR_RETURN(std::string bytes, ReadWhole(file));
  const Progress progress("reading the file");
  return statefile::ReadDocument(source, std::move(bytes));
}

StatusOr<Json> AskForChange(Daemon& daemon, const char* method, const std::string& path,
                            const std::string& body, bool dry_run) {
  const Progress progress(dry_run ? "planning" : "planning and writing");
  return daemon.Transact(method, path, body, dry_run);
}

// Under the negotiate policy, a transaction waits until a controller has approved its moves.
StatusOr<Json> AwaitMoves(Daemon& daemon, Json answer) {
  if (!answer.contains("pending")) return answer;
  const std::string path = "/v1/pending/" + answer.at("pending").dump();
  Complain("waiting for approval of the moves at /v1/moves; see {}", path);
  const Progress progress("waiting");
  while (true) {
    IL_ASSIGN_OR_RETURN(Json outcome, daemon.Call("GET", path));
    if (outcome.contains("error")) return Aborted("{}", outcome.at("error").value("message", ""));
    if (outcome.at("state") == "committed") return outcome;
    std::this_thread::sleep_for(kPendingPoll);
  }
}

Status WriteCells(Daemon& daemon, const std::string& file, const statefile::Document& document) {
  for (const auto& [write, position] : document.cell_writes) {
    const Status status = daemon.Fetch("PUT", write.path, write.body).status();
    IL_RETURN_IF_ERROR(At(file, position,
                          At("the intent is applied, but no counter, register, queue or hash is "
                             "written from this line on",
                             status)));
  }
  return OkStatus();
}

void PrintSummary(const Json& answer, bool dry_run, bool has_handles) {
  const std::string revision = answer.at("revision").dump();
  std::string counts;
  if (answer.contains("changed")) {
    const Json& changed = answer.at("changed");
    const auto count = [&](const char* op) { return changed.at(op).get<uint64_t>(); };
    if (count("insert") + count("modify") + count("delete") == 0 &&
        answer.at("plan").at("writes") == 0)
      return Print("No changes at revision {}.\n", revision);
    counts = dry_run ? fmt::format("{} to add, {} to change, {} to delete", count("insert"),
                                   count("modify"), count("delete"))
                     : fmt::format("{} added, {} changed, {} deleted", count("insert"),
                                   count("modify"), count("delete"));
    counts += has_handles ? ", counting the shell's handles. " : ". ";
  }
  Print("{} {}: {}Device writes: {}, moves: {}.\n", dry_run ? "Plan on revision" : "Revision",
        revision, counts, answer.at("plan").at("writes").dump(),
        answer.at("plan").at("moves").dump());
}

Status ReportChange(Daemon& daemon, bool json, const Json& answer, const ChangeOptions& options,
                    bool has_handles) {
  if (json) {
    Print("{}\n", answer.dump());
    return OkStatus();
  }
  for (const Json& warning : answer.value("warnings", Json::array()))
    Complain("warning: {}", warning.get<std::string>());
  if (!answer.contains("plan")) {
    Print("A controller must first approve these moves:\n");
    for (const Json& move : answer.at("moves")) {
      Print("  {} {} from {} to {}\n", move.value("table", ""), move.at("entry").at("match").dump(),
            move.at("from").dump(), move.at("to").dump());
    }
    return OkStatus();
  }
  if (answer.contains("changes") && !answer.at("changes").empty())
    IL_RETURN_IF_ERROR(PrintPlan(daemon, answer, !options.dry_run, options.all));
  PrintSummary(answer, options.dry_run, has_handles);
  return OkStatus();
}

}  // namespace

Status Apply(Daemon& daemon, bool json, const std::string& file, const ChangeOptions& options) {
  const statefile::Source source{daemon, file == "-" ? "standard input" : file, options.merge};
  IL_ASSIGN_OR_RETURN(const statefile::Document document, ReadStateFile(source, file));
  for (const std::string& warning : document.warnings) Complain("warning: {}", warning);
  std::string path = fmt::format("/v1/state?dry_run={}&explain={}&merge={}", options.dry_run,
                                 options.explain, options.merge);
  if (!options.mode.empty() || document.atomic)
    path += "&mode=" + (options.mode.empty() ? "atomic" : options.mode);
  if (options.if_revision) path += fmt::format("&if_revision={}", *options.if_revision);
  StatusOr<Json> answer = AskForChange(daemon, "PUT", path, document.body, options.dry_run);
  if (!answer.ok()) return statefile::Locate(source.file, document, answer.status());
  IL_ASSIGN_OR_RETURN(const Json outcome, AwaitMoves(daemon, *std::move(answer)));
  Status cells = options.dry_run ? OkStatus() : WriteCells(daemon, source.file, document);
  IL_RETURN_IF_ERROR(ReportChange(daemon, json, outcome, options, document.has_handles));
  if (json || !cells.ok()) return cells;
  const size_t settings = std::ranges::count_if(document.cell_writes, [](const auto& placed) {
    return placed.first.kind != shell::CellWrite::Kind::kCells;
  });
  if (const size_t writes = document.cell_writes.size() - settings; writes != 0)
    Print("Writes to counters and registers: {}.\n", writes);
  if (settings != 0) Print("Settings of queues and hashes: {}.\n", settings);
  return OkStatus();
}

Status Revert(Daemon& daemon, bool json, uint64_t revision, const ChangeOptions& options) {
  Json body = {{"to", revision}, {"dry_run", options.dry_run}, {"explain", options.explain}};
  if (!options.mode.empty()) body["mode"] = options.mode;
  if (options.if_revision) body["if_revision"] = *options.if_revision;
  IL_ASSIGN_OR_RETURN(Json answer,
                      AskForChange(daemon, "POST", "/v1/revert", body.dump(), options.dry_run));
  IL_ASSIGN_OR_RETURN(const Json outcome, AwaitMoves(daemon, std::move(answer)));
  return ReportChange(daemon, json, outcome, options, /*has_handles=*/false);
}

}  // namespace interlock::client
