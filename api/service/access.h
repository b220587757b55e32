// Who may use a front end, and how the traffic is protected.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "model/base/status.h"

namespace interlock {

// Each includes those before it.
enum class Right : uint8_t { kNone, kRead, kWrite, kAdmin };

inline constexpr std::string_view kRightWords[] = {"none", "read", "write", "admin"};

// Who has sent a request.
struct Sender {
  std::string name;  // Printable UTF-8. Empty if neither its token nor its certificate has one.
  Right right = Right::kNone;
};

// PERMISSION_DENIED, naming both rights, if the sender's is too low.
Status CheckRight(const Sender& sender, Right needed);

// The contents of the files; an empty one is not in use.
struct Access {
  // Where the contents come from, for errors and for reading them again.
  struct Paths {
    std::string tokens, certificate, key, client_ca, client_rights;
  };

  std::string tokens;       // One bare token, or lines of NAME RIGHT TOKEN.
  std::string certificate;  // PEM, as are the next two.
  std::string key;
  std::string client_ca;      // Clients must then show a certificate that it has signed.
  std::string client_rights;  // Lines of NAME RIGHT, for those certificates.
  Paths paths;
};

}  // namespace interlock
