// One kept-alive HTTP connection to one daemon. It follows no redirect, and repeats no request.
//
// One thread at a time may send. Any thread may interrupt it.
#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include <nlohmann/json_fwd.hpp>

#include "api/cli/remote/limits.h"
#include "model/base/mutex.h"
#include "model/base/status.h"

namespace httplib {
class ClientImpl;
}  // namespace httplib

namespace interlock::remote {

using Json = nlohmann::ordered_json;
using BodyReceiver = std::function<void(std::string_view)>;

// Paths of files; an empty one is not in use.
struct Credentials {
  std::string token_file;
  std::string ca;  // The system's authorities unless given.
  std::string certificate;
  std::string key;
};

struct Address {
  // Takes "http://HOST:PORT" or https, in which the scheme and the port may be left out.
  static StatusOr<Address> Parse(std::string_view url);
  std::string url() const;
  bool operator==(const Address&) const = default;

  bool tls = false;
  std::string host;
  uint16_t port = 0;
};

struct Response {
  enum class Role : uint8_t { kNone, kLeader, kStandby };

  Status error;  // The daemon's, with its message and its `update`, or why there is no answer.
  std::string body;
  int http_status = 0;      // 0 unless the whole answer came.
  bool sent = true;         // False if the daemon cannot have seen the request.
  Role role = Role::kNone;  // Only the daemons of a cluster state one.
};

class Connection {
 public:
  // Reads the credentials, and sends nothing yet. `timeout` bounds each wait for the daemon.
  static StatusOr<std::unique_ptr<Connection>> To(const Address& address,
                                                  const Credentials& credentials,
                                                  std::chrono::seconds timeout = kAnswerTimeout);
  Connection(const Address& address, std::unique_ptr<httplib::ClientImpl> http,
             std::string token_file);
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;
  ~Connection();

  const Address& address() const { return address_; }
  const std::string& url() const { return url_; }

  // If `take` is given, it gets a good answer's body piece by piece.
  Response Send(const std::string& method, const std::string& path, const std::string& body = "",
                const BodyReceiver& take = nullptr);
  // Ends a Send() that has opened its socket, even one that is still connecting.
  void Interrupt();

 private:
  Status ErrorOf(const std::string& path, const Response& response) const;
  void KeepSocket(int socket);

  const Address address_;
  const std::string url_;
  const std::string token_file_;
  const std::unique_ptr<httplib::ClientImpl> http_;
  Mutex mutex_;
  // A duplicate of the library's descriptor, which the library may close at any time.
  int socket_ IL_GUARDED_BY(mutex_) = -1;
};

}  // namespace interlock::remote
