#include "api/rest/standby.h"

#include <absl/strings/ascii.h>

namespace interlock::rest {
namespace {

constexpr std::string_view kRoleHeader = "Interlock-Role";

// A client may have sent bytes that neither a URL nor a header can hold.
std::string EscapeUnprintable(std::string_view url) {
  std::string escaped;
  for (const char letter : url) {
    const auto byte = static_cast<uint8_t>(letter);
    escaped += absl::ascii_isgraph(byte) ? std::string(1, letter) : fmt::format("%{:02X}", byte);
  }
  return escaped;
}

}  // namespace

void NoteRole(const Service& service, Request& request) {
  const Role role = service.role();
  if (!role.cluster.empty()) request.reply_headers[kRoleHeader] = role.leads ? "leader" : "standby";
}

Reply ErrorOrRedirect(const Service& service, const Status& error, std::string_view path,
                      std::string_view query) {
  Reply reply = ErrorReply(error);
  if (!HasCause(error, Cause::kNotLeader)) return reply;
  reply.headers[kRoleHeader] = "standby";
  Role role = service.role();
  if (role.leads || role.leader_url.empty() || !role.trouble.empty()) {
    reply.headers["Retry-After"] = "1";
    return reply;
  }
  if (role.leader_url.ends_with('/')) role.leader_url.pop_back();
  reply.status = 307;
  reply.headers["Location"] = EscapeUnprintable(
      fmt::format("{}{}{}{}", role.leader_url, path, query.empty() ? "" : "?", query));
  return reply;
}

}  // namespace interlock::rest
