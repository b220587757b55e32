#include <algorithm>
#include <map>
#include <thread>

#include <nlohmann/json.hpp>

#include "api/cli/verbs.h"
#include "model/base/limits.h"

namespace interlock::client {
namespace {

constexpr std::chrono::milliseconds kFollowPoll{100};

std::string Counted(size_t count, std::string noun) {
  std::replace(noun.begin(), noun.end(), '_', ' ');
  if (count == 1) return "1 " + noun;
  return fmt::format("{} {}", count, noun == "entry" ? "entries" : noun + "s");
}

std::string WithConfirmation(const Json& confirmation, const std::string& changes) {
  const std::string state = confirmation.at("state");
  const std::string revision = confirmation.at("revision").dump();
  if (state == "waiting")
    return fmt::format("{}, to be confirmed by {}", changes, confirmation.value("deadline", ""));
  if (state == "confirmed") return "confirm revision " + revision;
  return fmt::format("undo revision {}{}{}{}", revision,
                     state == "expired" ? ", which was not confirmed in time" : "",
                     changes.empty() ? "" : ": ", changes);
}

// As in: insert 2 entries, insert 1 member, request "r7", by alice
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
  if (event.contains("confirmation")) text = WithConfirmation(event.at("confirmation"), text);
  if (text.empty()) text = "no change";
  if (event.contains("request_id")) text += ", request " + event.at("request_id").dump();
  if (event.contains("author")) text += ", by " + event.at("author").get<std::string>();
  return text;
}

}  // namespace

Status ShowHistory(Daemon& daemon, bool json, const HistoryOptions& options) {
  const uint64_t limit = options.limit.value_or(UINT64_MAX);
  // A list that never ends could not be parsed, so each followed event is a document of its own.
  const bool one_document = json && !options.follow;
  // Printed with the first event, so that a failure to start prints nothing.
  Text heading = one_document ? Text(R"({"events":[)") : Text();
  if (!json) heading = Text::Of("REVISION  {:27}  CHANGE\n", "TIME");
  std::optional<uint64_t> after = options.after;
  uint64_t shown = 0;
  const auto show = [&](const Json& event) {
    Print("{}", std::exchange(heading, {}));
    after = event.at("revision").get<uint64_t>();
    if (one_document) {
      Print("{}\n{}", shown == 0 ? "" : ",", event.dump());
    } else if (json) {
      Print("{}\n", event.dump());
    } else {
      Print("{:>8}  {}  {}\n", *after, event.value("time", ""), Summary(event));
    }
    return ++shown < limit;
  };
  while (true) {
    std::string path =
        fmt::format("/v1/events?limit={}", std::min<uint64_t>(limit, limits::kDefaultPageItems));
    if (after) path += fmt::format("&after={}", *after);
    IL_RETURN_IF_ERROR(daemon.ForEach(path, "events", show));
    Print("{}{}", std::exchange(heading, {}), one_document ? Text("]}\n") : Text());
    if (!options.follow || shown == limit) return OkStatus();
    if (std::fflush(stdout) != 0) throw std::system_error(errno, std::generic_category());
    std::this_thread::sleep_for(kFollowPoll);
  }
}

}  // namespace interlock::client
