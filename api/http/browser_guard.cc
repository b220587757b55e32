#include "api/http/browser_guard.h"

#include <arpa/inet.h>
#include <strings.h>

#include <string>

#include "api/http/message.h"

namespace interlock::http {
namespace {

bool IsLocalhostOrAddress(std::string_view host) {
  const size_t colon = host.rfind(':');
  if (colon != std::string_view::npos && ParseUnsigned(host.substr(colon + 1))) {
    host = host.substr(0, colon);
  }
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  const std::string name(bracketed ? host.substr(1, host.size() - 2) : host);
  in6_addr address{};
  // cpp-httplib's client writes an IPv6 address without its brackets.
  return inet_pton(AF_INET, name.c_str(), &address) == 1 ||
         inet_pton(AF_INET6, name.c_str(), &address) == 1 ||
         strcasecmp(name.c_str(), "localhost") == 0;
}

}  // namespace

Status CheckCaller(const Options& options, const RequestHead& head) {
  const std::string_view host = head.host.value;
  const std::string_view origin = head.origin.value;
  const bool tls = !options.access.certificate.empty();
  const bool browser =
      !origin.empty() || head.referer.count != 0 || head.user_agent.value.starts_with("Mozilla/");
  const bool any_name = tls || (options.any_host && (!browser || !options.access.tokens.empty()));
  if (!any_name && !host.empty() && !IsLocalhostOrAddress(host)) {
    return PermissionDenied(
        "the Host header is \"{:.100}\", a name that a web page could control; reach the daemon as "
        "localhost or by its IP address",
        host);
  }
  if (!origin.empty() && origin != std::string(tls ? "https://" : "http://").append(host)) {
    return PermissionDenied(
        "the request comes from a web page of {:.100}; only the daemon's own pages may call it",
        origin);
  }
  return OkStatus();
}

}  // namespace interlock::http
