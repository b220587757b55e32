#include <algorithm>

#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>
#include <absl/strings/str_join.h>
#include <nlohmann/json.hpp>

#include "api/cli/input_file.h"
#include "api/cli/trace_view.h"
#include "api/cli/verbs.h"
#include "api/statefile/document.h"
#include "model/packet/hex.h"

namespace interlock::client {
namespace {

std::string NameOfInput(const std::string& file) { return file == "-" ? "standard input" : file; }

// A byte that is not UTF-8 is in no name or value either, and the daemon says so.
std::string DumpLeniently(const Json& value) {
  return value.dump(-1, ' ', false, Json::error_handler_t::replace);
}

bool IsCaptureFile(std::string_view bytes) {
  constexpr std::string_view kStarts[] = {"\xd4\xc3\xb2\xa1", "\xa1\xb2\xc3\xd4",
                                          "\x4d\x3c\xb2\xa1", "\xa1\xb2\x3c\x4d", "\n\r\r\n"};
  return bytes.find('\0') != std::string_view::npos &&
         std::ranges::count(kStarts, bytes.substr(0, 4)) != 0;
}

StatusOr<Bytes> ReadPacketFile(const std::string& file) {
  const std::string name = NameOfInput(file);
  IL_ASSIGN_OR_RETURN(const std::string bytes, ReadWhole(file));
  if (IsCaptureFile(bytes)) {
    return Invalid("{} is a capture; print one packet of it with tcpdump -xx -c 1 -r", name);
  }
  const StatusOr<std::string> text = DecodeText(name, bytes);
  if (absl::IsInvalidArgument(text.status())) {
    if (bytes.find('\0') == std::string::npos && bytes.find("\x1b[") != std::string::npos) {
      return Invalid("{} has a terminal's colour codes; print it without colours", name);
    }
    return Invalid("{} is not text; if it is a packet, print it with xxd", name);
  }
  IL_RETURN_IF_ERROR(text.status());
  StatusOr<Bytes> packet = ReadPacketHex(*text);
  if (!packet.ok()) return At(name, packet.status());
  return packet;
}

StatusOr<Json> FieldsOfWords(const std::vector<std::string>& words) {
  Json fields = Json::object();
  for (const std::string& word : words) {
    if (!IsFieldWord(word)) {
      return Invalid("\"{}\" is no NAME=VALUE; give either fields or hex", word.substr(0, 60));
    }
    const size_t equals = word.find('=');
    const std::string name = word.substr(0, equals);
    if (fields.contains(name)) return Invalid("{} is given twice; keep one", name);
    fields[name] = equals == std::string::npos ? "true" : word.substr(equals + 1);
  }
  return fields;
}

StatusOr<Json> RequestForPacket(const TraceOptions& options) {
  if (std::ranges::any_of(options.words, IsFieldWord)) {
    Json request;
    if (options.port) request["port"] = *options.port;
    IL_ASSIGN_OR_RETURN(request["fields"], FieldsOfWords(options.words));
    return request;
  }
  const std::string text = absl::StrJoin(options.words, " ");
  const std::string file = text == "-" ? text : options.file;
  if (file == "-" && options.with == "-") {
    return Invalid("the packet and --with cannot both be standard input; put one in a file");
  }
  const StatusOr<Bytes> bytes = file.empty() ? ReadPacketHex(text) : ReadPacketFile(file);
  if (!bytes.ok()) return file.empty() ? At("packet", bytes.status()) : bytes.status();
  return Json{{"port", options.port.value_or(0)}, {"packet", absl::BytesToHexString(*bytes)}};
}

// The body of POST /v1/transactions. P4Runtime's WriteRequest has updates too, but without "op".
std::optional<Json> AsTransaction(const std::string& bytes) {
  const StatusOr<std::string> text = DecodeText("", bytes);
  if (!text.ok() || text->find("\"updates\"") == std::string::npos) return std::nullopt;
  // That parser limits the depth, which copying and printing need.
  if (!ParseJsonDocument("", *text).ok()) return std::nullopt;
  Json body = Json::parse(*text, nullptr, /*allow_exceptions=*/false);
  if (!body.contains("updates") || !body.at("updates").is_array()) return std::nullopt;
  const Json& updates = body.at("updates");
  if (!updates.empty() && !updates.front().contains("op")) return std::nullopt;
  return body;
}

StatusOr<Json> AskForTrace(Daemon& daemon, const Json& request) {
  return daemon.Query("POST", "/v1/trace", DumpLeniently(request));
}

StatusOr<Json> TraceWithFile(Daemon& daemon, const TraceOptions& options, Json request) {
  IL_ASSIGN_OR_RETURN(std::string bytes, ReadWhole(options.with));
  const statefile::Source source{daemon, NameOfInput(options.with), options.merge};
  if (std::optional<Json> transaction = AsTransaction(bytes)) {
    // These tell how to commit it, and not what state it makes.
    for (const char* key :
         {"dry_run", "explain", "if_revision", "request_id", "confirm_within_s", "checks"}) {
      transaction->erase(key);
    }
    for (const auto& [key, value] : transaction->items()) {
      if (key != "updates" && key != "mode") {
        return Invalid("{}: a transaction has no key \"{:.60}\"; remove it", source.file, key);
      }
      request[key] = std::move(value);
    }
    StatusOr<Json> answer = AskForTrace(daemon, request);
    return UpdateOf(answer.status()) ? At(source.file, answer.status()) : answer;
  }
  IL_ASSIGN_OR_RETURN(const statefile::Document document,
                      statefile::ReadDocument(source, std::move(bytes)));
  for (const std::string& warning : document.warnings) Complain("warning: {}", warning);
  if (!document.cell_writes.empty()) {
    Complain("warning: the trace leaves out the file's writes to cells, queues and hashes");
  }
  // The daemon must find no more in the document's text than one value.
  if (!Json::accept(document.body)) {
    return At(source.file, Invalid("it is not valid JSON; `interlock plan` tells where"));
  }
  request["merge"] = options.merge;
  if (document.atomic) request["mode"] = "atomic";
  std::string body = DumpLeniently(request);
  body.insert(body.size() - 1, fmt::format(",\"state\":{}", WithoutByteOrderMark(document.body)));
  StatusOr<Json> answer = daemon.Query("POST", "/v1/trace", body);
  if (UpdateOf(answer.status())) return statefile::Locate(source.file, document, answer.status());
  return answer;
}

}  // namespace

bool IsFieldWord(const std::string& word) {
  const std::string name = word.substr(0, word.find('='));
  const auto in_name = [](char letter) {
    return absl::ascii_isalnum(letter) ||
           std::string_view("_.[]$-").find(letter) != std::string::npos;
  };
  if (name.empty() || (!absl::ascii_isalpha(name[0]) && name[0] != '_')) return false;
  if (!std::ranges::all_of(name, in_name)) return false;
  if (name.size() < word.size()) return word.find_first_of("{\\") == std::string::npos;
  // A header's name alone, unless it is or starts like hex.
  return !std::ranges::all_of(name.substr(0, 6), absl::ascii_isxdigit);
}

Status Trace(Daemon& daemon, bool json, const TraceOptions& options) {
  IL_ASSIGN_OR_RETURN(const Json request, RequestForPacket(options));
  IL_ASSIGN_OR_RETURN(const Json packet_trace, options.with.empty()
                                                   ? AskForTrace(daemon, request)
                                                   : TraceWithFile(daemon, options, request));
  if (json) {
    Print("{}\n", packet_trace.dump());
  } else {
    PrintTrace(packet_trace);
  }
  return OkStatus();
}

}  // namespace interlock::client
