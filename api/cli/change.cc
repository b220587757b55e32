// plan, apply and revert: the verbs that ask the daemon for a whole state.
#include <algorithm>

#include <nlohmann/json.hpp>

#include "api/cli/input_file.h"
#include "api/cli/plan_view.h"
#include "api/cli/progress.h"
#include "api/cli/verbs.h"
#include "api/statefile/document.h"

namespace interlock::client {
namespace {

constexpr std::chrono::milliseconds kPendingPoll{100};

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
    return RefusalByChecks(answer);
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
  PrintChecks(answer, options.all);
  PrintSummary(answer, options.dry_run, has_handles);
  PrintUnconfirmed(answer);
  return RefusalByChecks(answer);
}

}  // namespace

Status Apply(Daemon& daemon, bool json, const std::string& file, const ChangeOptions& options) {
  const statefile::Source source{.daemon = daemon,
                                 .file = file == "-" ? "standard input" : file,
                                 .merge = options.merge,
                                 .names_tables = !options.tables.empty()};
  IL_ASSIGN_OR_RETURN(const statefile::Document document, ReadStateFile(source, file));
  for (const std::string& warning : document.warnings) Complain("warning: {}", warning);
  std::string path = fmt::format("/v1/state?dry_run={}&explain={}&merge={}", options.dry_run,
                                 options.explain, options.merge);
  if (!options.mode.empty() || document.atomic)
    path += "&mode=" + (options.mode.empty() ? "atomic" : options.mode);
  if (options.dry_run) path += "&checks=true";
  if (options.if_revision) path += fmt::format("&if_revision={}", *options.if_revision);
  for (const std::string& table : options.tables) path += "&table=" + remote::Escaped(table);
  if (options.max_deletes) path += fmt::format("&max_deletes={}", *options.max_deletes);
  if (options.confirm_within_s) {
    if (!document.cell_writes.empty()) {
      return At(source.file, document.cell_writes.front().second,
                Invalid("a write to a counter, register, queue or hash cannot be undone; leave "
                        "out such lines, or --confirm"));
    }
    path += fmt::format("&confirm_within_s={}", *options.confirm_within_s);
  }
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
  if (options.dry_run) body["checks"] = true;
  if (options.if_revision) body["if_revision"] = *options.if_revision;
  if (options.confirm_within_s) body["confirm_within_s"] = *options.confirm_within_s;
  IL_ASSIGN_OR_RETURN(Json answer,
                      AskForChange(daemon, "POST", "/v1/revert", body.dump(), options.dry_run));
  IL_ASSIGN_OR_RETURN(const Json outcome, AwaitMoves(daemon, std::move(answer)));
  return ReportChange(daemon, json, outcome, options, /*has_handles=*/false);
}

}  // namespace interlock::client
