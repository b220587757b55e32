#include "api/cli/simple_switch_cli/rest_url.h"

#include <netdb.h>
#include <sys/socket.h>
#include <unistd.h>

#include <memory>
#include <optional>

namespace interlock::simple_switch_cli {
namespace {

struct HostAddress {
  std::string spelled;  // As in a URL.
  bool is_local = false;
};

// The switches listen on IPv4 unless they are told otherwise, so such an address goes first.
std::optional<HostAddress> Resolve(const std::string& host) {
  for (const int family : {AF_INET, AF_INET6}) {
    const addrinfo hints = {.ai_family = family, .ai_socktype = SOCK_DGRAM};
    addrinfo* found = nullptr;
    if (getaddrinfo(host.c_str(), nullptr, &hints, &found) != 0) continue;
    const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(found, freeaddrinfo);
    char name[NI_MAXHOST];
    if (getnameinfo(found->ai_addr, found->ai_addrlen, name, sizeof name, nullptr, 0,
                    NI_NUMERICHOST) != 0)
      continue;
    // Only an address of this machine can be bound.
    const int probe = socket(family, SOCK_DGRAM, 0);
    const bool is_local = bind(probe, found->ai_addr, found->ai_addrlen) == 0;
    close(probe);
    return HostAddress{family == AF_INET ? name : fmt::format("[{}]", name), is_local};
  }
  return std::nullopt;
}

}  // namespace

StatusOr<std::string> ReachableUrl(const std::string& told, const std::string& thrift_host) {
  constexpr std::string_view kScheme = "http://";
  const size_t colon = told.rfind(':');
  if (!told.starts_with(kScheme) || colon < kScheme.size())
    return FailedPrecondition("the switch's REST API is at {:.200}; use `interlock shell`", told);
  std::string host = told.substr(kScheme.size(), colon - kScheme.size());
  if (host.starts_with('[')) host = host.substr(1, host.size() - 2);
  const std::optional<HostAddress> bound = Resolve(host);
  const std::optional<HostAddress> peer = Resolve(thrift_host);
  if (bound && peer) {
    const bool everywhere = bound->spelled == "0.0.0.0" || bound->spelled == "[::]";
    if (everywhere || bound->spelled == peer->spelled)
      return fmt::format("{}{}{}", kScheme, peer->spelled, told.substr(colon));
    if (bound->is_local && peer->is_local)
      return fmt::format("{}{}{}", kScheme, bound->spelled, told.substr(colon));
  }
  return FailedPrecondition(
      "the switch on {0:.200} serves its REST API only at {1:.200}; run this program on its "
      "machine, or start it with --web-addr {0:.200}:0",
      thrift_host, told);
}

}  // namespace interlock::simple_switch_cli
