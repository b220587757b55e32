// Where etcd is, and how the daemon proves who it is.
#pragma once

#include <string>
#include <vector>

namespace interlock::etcd {

struct Options {
  std::vector<std::string> members;  // Each as HOST:PORT.
  bool tls = false;
  // The contents of the files; an empty one is not in use. Without `ca`, the system's count.
  std::string ca;
  std::string certificate;
  std::string key;
  std::string user;
  std::string password;
};

}  // namespace interlock::etcd
