// One kept-alive connection to a port on loopback, for one thread at a time.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include <nlohmann/json_fwd.hpp>

namespace httplib {
class Client;
}

namespace interlock::test {

using Json = nlohmann::json;

struct Response {
  int status = 0;  // 0 if no whole answer came.
  std::string body;

  // The body of a 200. Throws, quoting the answer, on any other.
  Json Ok() const;
  // The number under a top-level key of a 200, for callers that need no more of JSON.
  uint64_t Number(const std::string& key) const;
};

class HttpClient {
 public:
  explicit HttpClient(uint16_t port);
  ~HttpClient();

  Response Get(const std::string& path);
  Response Post(const std::string& path, const std::string& body);
  Response Put(const std::string& path, const std::string& body);
  // Hands over each server-sent event, without its blank line, until `take` returns false.
  void Stream(const std::string& path, const std::function<bool(std::string_view)>& take);

 private:
  std::unique_ptr<httplib::Client> client_;
};

// JSON is easier to write in C++ with single quotes; this makes them double.
std::string Requote(std::string text);
// A transaction's body, requoted. `options` is further keys, such as "'dry_run': true".
std::string TransactionBody(std::string_view updates, std::string_view options = "");

}  // namespace interlock::test
