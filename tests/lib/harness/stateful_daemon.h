// A daemon on an example whose packets write their entries.
#pragma once

#include <map>
#include <string>

#include <nlohmann/json.hpp>

#include "tests/lib/fixture/probe_updates.h"
#include "tests/lib/fixture/state_updates.h"
#include "tests/lib/harness/daemon.h"

namespace interlock::test {

class StatefulDaemon : public Daemon {
 public:
  using Values = std::map<std::string, uint64_t>;

  explicit StatefulDaemon(const std::string& example, const std::string& target = "",
                          const Arguments& flags = {})
      : Daemon(flags), example_(example) {
    LoadExample(example, target);
  }

  // An entry's parameters and registers alike, under the last part of their names.
  static Values ValuesIn(const Json& entry) {
    Values values;
    for (const char* kind : {"params", "registers"}) {
      const Json given = entry.value(kind, Json::object());
      for (const auto& item : given.items())
        values[item.key().substr(item.key().rfind('.') + 1)] =
            std::stoull(item.value().get<std::string>(), nullptr, 16);
    }
    return values;
  }

  std::string Call(std::string_view action, std::string_view fixed, std::string_view live) const {
    return fmt::format("'action': '{}', {}", action, StateValues(example_, fixed, live));
  }
  std::string Patch(std::string_view prefix, std::string_view fixed, std::string_view live) const {
    return StateEntry("patch", prefix, StateValues(example_, fixed, live));
  }

  Json Entries(const std::string& table = "t") {
    return http().Get("/v1/tables/" + table + "/entries?limit=100000").Ok().at("entries");
  }
  Values First(const std::string& table = "t") { return ValuesIn(Entries(table).at(0)); }
  // The packet that leaves, in hex.
  std::string Send(uint32_t key, int port = 0, const std::string& route = "/v1/packets") {
    return http().Post(route, ProbePacket(key, port)).Ok().at("out").at(0).at("packet");
  }

 private:
  const std::string example_;
};

}  // namespace interlock::test
