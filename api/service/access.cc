#include "api/service/access.h"

#include <strings.h>

#include <cstdint>

namespace interlock {

bool Access::Admits(std::string_view authorization) const {
  constexpr std::string_view kScheme = "Bearer ";
  if (token.empty()) return true;
  if (authorization.size() < kScheme.size() ||
      strncasecmp(authorization.data(), kScheme.data(), kScheme.size()) != 0)
    return false;
  authorization.remove_prefix(kScheme.size());
  volatile size_t difference = authorization.size() ^ token.size();
  for (size_t i = 0; i < authorization.size(); ++i)
    difference = difference | static_cast<uint8_t>(authorization[i] ^ token[i % token.size()]);
  return difference == 0;
}

}  // namespace interlock
