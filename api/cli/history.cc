#include <algorithm>
#include <map>

#include <nlohmann/json.hpp>

#include "api/cli/verbs.h"
#include "model/base/limits.h"

namespace interlock::client {
namespace {

std::string Counted(size_t count, std::string noun) {
  std::replace(noun.begin(), noun.end(), '_', ' ');
  if (count == 1) return "1 " + noun;
  return fmt::format("{} {}", count, noun == "entry" ? "entries" : noun + "s");
}

// "insert 2 entries, insert 1 member [request_id]"
std::string Summary(const Json& event) {
  std::map<std::pair<std::string, std::string>, size_t> counts;
  for (const Json& update : event.at("updates")) {
    for (auto part = update.begin(); part != update.end(); ++part) {
      if (part->is_object()) ++counts[{update.value("op", ""), part.key()}];
    }
  }
  std::string text = event.contains("program") ? "load the program" : "";
  const auto add = [&](std::string_view verb, const std::string& object) {
    text += fmt::format("{}{} {}", text.empty() ? "" : ", ", verb, object);
  };
  for (const auto& [what, count] : counts) add(what.first, Counted(count, what.second));
  if (event.contains("moved")) add("move", Counted(event.at("moved").size(), "row"));
  if (event.contains("closed_moves"))
    add("close", Counted(event.at("closed_moves").size(), "move"));
  if (event.contains("moves")) add("offer", Counted(event.at("moves").size(), "move"));
  for (const Json& pending : event.value("pending", Json::array())) {
    add("transaction", fmt::format("{} {}", pending.at("id").dump(), pending.value("state", "")));
  }
  if (text.empty()) text = "no change";
  if (event.contains("request_id")) text += ", request " + event.at("request_id").dump();
  return text;
}

}  // namespace

Status ShowHistory(Daemon& daemon, bool json, const HistoryOptions& options) {
  const uint64_t limit = options.limit.value_or(UINT64_MAX);
  std::string path =
      fmt::format("/v1/events?limit={}", std::min<uint64_t>(limit, limits::kDefaultPageItems));
  if (options.after) path += fmt::format("&after={}", *options.after);
  // Printed with the first event, so that a failure to start prints nothing.
  const Text heading =
      json ? Text(R"({"events":[)") : Text::Of("REVISION  {:27}  CHANGE\n", "TIME");
  uint64_t shown = 0;
  IL_RETURN_IF_ERROR(daemon.ForEach(path, "events", [&](const Json& event) {
    if (shown == 0) Print("{}", heading);
    if (json) {
      Print("{}\n{}", shown == 0 ? "" : ",", event.dump());
    } else {
      Print("{:>8}  {}  {}\n", event.at("revision").get<uint64_t>(), event.value("time", ""),
            Summary(event));
    }
    return ++shown < limit;
  }));
  Print("{}{}", shown == 0 ? heading : Text(), json ? Text("]}\n") : Text());
  return OkStatus();
}

}  // namespace interlock::client
