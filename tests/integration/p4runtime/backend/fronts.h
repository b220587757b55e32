// A daemon in front of a P4Runtime device, and what the tests ask of it.
#pragma once

#include <functional>
#include <thread>

#include "daemon/backend/p4runtime/p4runtime_backend.h"
#include "tests/integration/e2e/checks.h"
#include "tests/lib/harness/copies.h"

namespace interlock::test {

inline Arguments Before(uint16_t device_port, Arguments more = {}) {
  more.insert(more.end(), {"--backend", fmt::format("p4runtime://127.0.0.1:{}", device_port)});
  return more;
}

inline std::unique_ptr<Backend> BackendAt(uint16_t port) {
  return MakeP4RuntimeBackend({.address = fmt::format("127.0.0.1:{}", port)});
}

// Gives up only after a time that means a hang.
inline bool Eventually(const std::function<bool()>& holds) {
  const auto end = std::chrono::steady_clock::now() + std::chrono::seconds(30);
  while (!holds()) {
    if (std::chrono::steady_clock::now() > end) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  return true;
}

inline bool Healthy(Daemon& front) { return front.http().Get("/v1/health").status == 200; }

inline bool Ails(Daemon& front, std::string_view words) {
  return Eventually(
      [&] { return static_cast<bool>(Refused(front.http().Get("/v1/health"), 503, words)); });
}

inline Json VectorsOf(const std::string& example) {
  return Json::parse(ReadFile(ExamplePath(example) / "vectors.json"));
}

inline void SendUpdatesOf(const std::string& example, Daemon& front) {
  front.http()
      .Post("/v1/transactions", Json{{"updates", VectorsOf(example).at("updates")}}.dump())
      .Ok();
}

inline void ExpectPacketsOf(const std::string& example, Daemon& device) {
  const Json cases = VectorsOf(example).at("cases");
  ASSERT_FALSE(cases.empty());
  for (const Json& vector : cases) {
    const Json packet = {{"port", vector.at("port")}, {"packet", vector.at("packet")}};
    ASSERT_EQ(CopiesOf(device.http().Post("/v1/packets", packet.dump()).Ok()), vector.at("out"));
  }
}

}  // namespace interlock::test
