// An HTTP client that costs one write and, mostly, one read for each request, so that a benchmark
// measures the daemon. It throws on any answer but 200.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace interlock::benchmark {

// The bytes of a whole request, to be made before the clock starts.
std::string TransactionRequest(std::string_view updates);

class LeanClient {
 public:
  explicit LeanClient(uint16_t port);
  LeanClient(const LeanClient&) = delete;
  LeanClient& operator=(const LeanClient&) = delete;
  ~LeanClient();

  void Send(std::string_view request);
  // Reads all of a GET's answer and keeps none. That ends the connection.
  void Discard(std::string_view path);

 private:
  void Receive();

  int socket_;
  std::string answer_;
};

}  // namespace interlock::benchmark
