#include <nlohmann/json.hpp>

#include "api/cli/respeller.h"
#include "api/cli/verbs.h"

namespace interlock::client {
namespace {

// Prints each entity as soon as it is parsed and then drops it, since there may be millions.
void PrintState(const std::string& state, Respeller& respeller) {
  using Step = Json::parse_event_t;
  Text before_key = "{\n";
  Text before_entity = "\n";
  const auto print = [&](int depth, Step step, Json& parsed) {
    if (depth == 1 && step == Step::key) {
      Print("{}  {}: ", std::exchange(before_key, ",\n"), parsed.dump());
    } else if (depth == 1 && step == Step::value) {
      Print("{}", parsed.dump());
    } else if (depth == 1 && step == Step::array_start) {
      Print("[");
      before_entity = "\n";
    } else if (depth == 1 && step == Step::array_end) {
      Print("{}]", before_entity == "\n" ? Text() : Text("\n  "));
    } else if (depth == 2 && step == Step::object_end) {
      respeller.Respell(parsed);
      Print("{}    {}", std::exchange(before_entity, ",\n"), parsed.dump());
      return false;
    }
    return true;
  };
  std::ignore = Json::parse(state, print);
  Print("\n}}\n");
}

}  // namespace

Status Dump(Daemon& daemon, bool json, std::optional<uint64_t> revision) {
  const std::string query = revision ? fmt::format("?revision={}", *revision) : "";
  IL_ASSIGN_OR_RETURN(const std::string state, daemon.Fetch("GET", "/v1/state" + query));
  if (json) {
    terminal::PrintJson(state);
    return OkStatus();
  }
  IL_ASSIGN_OR_RETURN(const Json program, daemon.FetchProgram());
  Respeller respeller(program);
  PrintState(state, respeller);
  return OkStatus();
}

}  // namespace interlock::client
