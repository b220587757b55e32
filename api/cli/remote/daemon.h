// The daemon as the client reaches it: over one kept-alive HTTP connection, from one thread.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include <nlohmann/json_fwd.hpp>

#include "model/base/status.h"

namespace httplib {
class ClientImpl;
}  // namespace httplib

namespace interlock::remote {

using Json = nlohmann::ordered_json;

// Paths of files; an empty one is not in use.
struct Credentials {
  std::string token_file;
  std::string ca;  // The system's authorities unless given.
  std::string certificate;
  std::string key;
};

// "/v1/LIST/NAME", for a name with any characters.
std::string PathOf(std::string_view list, const std::string& name);

class Daemon {
 public:
  // Takes "http://HOST:PORT" or https, in which the scheme and the port may be left out. Sends
  // nothing yet.
  static StatusOr<Daemon> At(std::string_view url, const Credentials& credentials = {});
  Daemon(Daemon&& other) noexcept;
  ~Daemon();

  const std::string& url() const { return url_; }

  // The body of the answer, unless `take` is given and gets it piece by piece. The daemon's error
  // comes back as an error with its message and its `update`.
  StatusOr<std::string> Fetch(const std::string& method, const std::string& path,
                              const std::string& body = "",
                              const std::function<void(std::string_view)>& take = nullptr);
  StatusOr<Json> Call(const std::string& method, const std::string& path,
                      const std::string& body = "");
  // An empty object while no program is loaded.
  StatusOr<Json> FetchProgram();
  // Visits the items of a paged list, whose array has the key `list`, while `visit` returns true.
  Status ForEach(const std::string& path, const std::string& list,
                 const std::function<bool(const Json&)>& visit);

 private:
  Daemon(std::unique_ptr<httplib::ClientImpl> http, std::string url);

  std::string url_;
  std::unique_ptr<httplib::ClientImpl> http_;
};

}  // namespace interlock::remote
