#include <algorithm>

#include <absl/strings/escaping.h>
#include <nlohmann/json.hpp>

#include "api/cli/input_file.h"
#include "api/cli/progress.h"
#include "api/cli/verbs.h"
#include "model/text/text.h"

namespace interlock::client {
namespace {

// Only a pipeline may be other than text, since that is for a device to read.
Status AddProgramFile(const std::string& key, const std::string& file, Json& body) {
  if (file.empty()) return OkStatus();
  IL_ASSIGN_OR_RETURN(const std::string bytes, ReadWhole(file));
  IL_RETURN_IF_ERROR(CheckProgramFileSize(file, bytes));
  if (IsIntactUtf8(bytes) && bytes.find('\0') == std::string::npos) {
    body[key] = bytes;
  } else if (key == "pipeline") {
    body["pipeline_hex"] = absl::BytesToHexString(bytes);
  } else {
    IL_ASSIGN_OR_RETURN(body[key], DecodeText(file, bytes));
  }
  return OkStatus();
}

void PrintKept(const Json& kept) {
  static constexpr char kKeptRow[] = "{:15}  {:{}}  {:>9}  {:>9}\n";
  if (kept.empty()) return;
  size_t width = std::string_view("OF").size();
  for (const Json& row : kept) width = std::max(width, Printable(row.value("name", "")).size());
  Print(kKeptRow, "KIND", "OF", width, "NOW", "AFTER");
  for (const Json& row : kept) {
    Print(kKeptRow, row.value("kind", ""), row.value("name", "-"), width, row.at("before").dump(),
          row.at("after").dump());
  }
  Print("\n");
}

StatusOr<Json> SendProgram(Daemon& daemon, const Json& body, bool dry_run) {
  const Progress progress(dry_run ? "checking the program" : "loading the program");
  return dry_run ? daemon.Query("PUT", "/v1/program?dry_run=true", body.dump())
                 : daemon.Call("PUT", "/v1/program", body.dump());
}

}  // namespace

Status Load(Daemon& daemon, bool json, const LoadOptions& options) {
  if (options.p4info.empty() && options.pipeline.empty())
    return Invalid("no program is named; give --p4info, --pipeline or both");
  Json body = Json::object();
  IL_RETURN_IF_ERROR(AddProgramFile("p4info", options.p4info, body));
  IL_RETURN_IF_ERROR(AddProgramFile("pipeline", options.pipeline, body));
  IL_RETURN_IF_ERROR(AddProgramFile("target", options.target, body));
  IL_ASSIGN_OR_RETURN(const Json answer, SendProgram(daemon, body, options.dry_run));
  if (json) {
    Print("{}\n", answer.dump());
    return OkStatus();
  }
  for (const Json& warning : answer.at("warnings"))
    Complain("warning: {}", warning.get<std::string>());
  const size_t tables = answer.at("tables").size();
  if (!options.dry_run) {
    Print("Revision {}: the program runs. Tables: {}.\n", answer.at("revision").dump(), tables);
    return OkStatus();
  }
  PrintKept(answer.at("kept"));
  Print("The program can be loaded. Tables: {}. Nothing has changed.\n", tables);
  return OkStatus();
}

}  // namespace interlock::client
