#include <cctype>
#include <iostream>
#include <iterator>

#include <nlohmann/json.hpp>

#include "api/cli/verbs.h"

namespace interlock::client {

Status Trace(Daemon& daemon, bool json, const TraceOptions& options) {
  std::string hex = options.packet;
  if (hex == "-") hex.assign(std::istreambuf_iterator<char>(std::cin), {});
  std::erase_if(hex, [](unsigned char letter) { return letter == ':' || std::isspace(letter); });
  const Json request = {{"port", options.port}, {"packet", hex}};
  // A byte that is not UTF-8 is no hex digit either, and the daemon says so.
  const std::string body = request.dump(-1, ' ', false, Json::error_handler_t::replace);
  IL_ASSIGN_OR_RETURN(const Json packet_trace, daemon.Query("POST", "/v1/trace", body));
  if (json) {
    Print("{}\n", packet_trace.dump());
    return OkStatus();
  }
  size_t number = 0;
  for (const Json& sentence : packet_trace.at("story")) {
    Print("{:>3}. {}\n", ++number, sentence.get<std::string>());
  }
  Print("\n");
  if (packet_trace.at("out").empty()) Print("no packet leaves\n");
  for (const Json& packet : packet_trace.at("out")) {
    Print("port {}: {}\n", packet.at("port").dump(), packet.value("packet", ""));
  }
  return OkStatus();
}

}  // namespace interlock::client
