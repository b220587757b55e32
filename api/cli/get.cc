#include <nlohmann/json.hpp>

#include "api/cli/respeller.h"
#include "api/cli/verbs.h"

namespace interlock::client {

Status Get(Daemon& daemon, bool json, const GetOptions& options) {
  std::string path = remote::PathOf("tables", options.table) + "/entry?";
  for (const std::string_view field : options.fields) {
    const size_t equals = field.find('=');
    if (equals == std::string_view::npos)
      return Invalid("\"{:.60}\" names no field of the key; write FIELD=VALUE", field);
    path += fmt::format("match.{}={}&", remote::Escaped(field.substr(0, equals)),
                        remote::Escaped(field.substr(equals + 1)));
  }
  if (options.priority) path += fmt::format("priority={}&", *options.priority);
  if (options.is_default) path += "default=true&";
  path.pop_back();
  IL_ASSIGN_OR_RETURN(Json answer, daemon.Call("GET", path));
  if (json) {
    Print("{}\n", answer.dump());
    return OkStatus();
  }
  for (const Json& warning : answer.value("warnings", Json::array()))
    Complain("warning: {}", warning.get<std::string>());
  IL_ASSIGN_OR_RETURN(const Json program, daemon.FetchProgram());
  Respeller(program).Respell(answer.at("entry"));
  Print("{}\n", answer.at("entry").dump());
  const auto print = [](std::string_view what, const Json& count) {
    Print("{}packets: {}, bytes: {}\n", what, count.at("packets").dump(), count.at("bytes").dump());
  };
  const Json counts = answer.value("counts", Json::object());
  if (counts.contains("packets")) print("", counts);
  for (const std::string colour : {"green", "yellow", "red"}) {
    if (counts.contains(colour)) print(colour + " ", counts.at(colour));
  }
  return OkStatus();
}

}  // namespace interlock::client
