// The real interlockd, with a temporary data folder that lasts across its restarts, on a free port
// of loopback. Start it from a thread that outlives it (see process.h). Failures throw.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

#include "tests/lib/harness/http_client.h"
#include "tests/lib/harness/process.h"
#include "tests/lib/support/support.h"

namespace interlock::test {

// The flags that load a program of docs/examples, followed by `more`.
Arguments ExampleFlags(const std::string& example, const Arguments& more = {});

class Daemon {
 public:
  // Starts it, as Start() does.
  explicit Daemon(const Arguments& flags);

  // Starts it with `--data`, `--listen` and these flags, and waits for its ready line.
  void Start(const Arguments& flags = {});
  // Start() without the wait.
  void Launch(const Arguments& flags = {});
  // Sends the signal and waits for the end.
  Outcome Stop(int signal);
  // SIGKILL, then Start().
  void Restart(const Arguments& flags = {});

  const Process& process() const { return process_.value(); }
  std::filesystem::path data() const { return folder_.path() / "data"; }
  uint16_t port() const { return port_; }
  uint16_t grpc_port() const { return grpc_port_; }
  std::string address() const { return "127.0.0.1:" + std::to_string(port_); }

  HttpClient& http() { return http_.value(); }
  // Takes what TransactionBody() takes.
  Response Transact(std::string_view updates, std::string_view options = "");
  // Loads a program of docs/examples, with the text of a target file.
  void LoadExample(const std::string& example, const std::string& target);
  uint64_t Revision();
  bool InSync();
  // The rows in a device table, without its default.
  uint64_t RowsIn(const std::string& device_table);

 private:
  TempFolder folder_;
  std::optional<Process> process_;
  uint16_t port_ = 0;
  uint16_t grpc_port_ = 0;
  std::optional<HttpClient> http_;
};

}  // namespace interlock::test
