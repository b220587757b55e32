// Who may use a front end, and how the traffic is protected.
#pragma once

#include <string>
#include <string_view>

namespace interlock {

// The contents of the files; an empty one is not in use.
struct Access {
  std::string token;
  std::string certificate;  // PEM, as are the next two.
  std::string key;
  std::string client_ca;  // Clients must then show a certificate that it has signed.

  // Takes the value of an Authorization header. The time does not depend on how much is right.
  bool Admits(std::string_view authorization) const;
};

}  // namespace interlock
