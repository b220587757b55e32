#include "api/service/access_control.h"

#include <strings.h>

#include <algorithm>
#include <optional>

#include "api/service/access_lists.h"
#include "api/service/limits.h"
#include "model/base/printable.h"

namespace interlock {

struct AccessControl::Policy {
  StatusOr<Sender> OwnerOfToken(std::string_view authorization) const {
    if (!tokens) return Sender{.right = Right::kAdmin};
    constexpr std::string_view kScheme = "Bearer ";
    if (authorization.size() > kScheme.size() &&
        strncasecmp(authorization.data(), kScheme.data(), kScheme.size()) == 0) {
      if (const Sender* sender = tokens->Find(authorization.substr(kScheme.size()))) return *sender;
    }
    return absl::UnauthenticatedError(
        "the token is missing or wrong; send it as \"authorization: Bearer TOKEN\"");
  }

  StatusOr<Sender> OwnerOfCertificate(const ClientCertificate& certificate) const {
    if (!authority) return Sender{.right = Right::kAdmin};
    IL_ASSIGN_OR_RETURN(const std::vector<std::string> names, authority->NamesOf(certificate));
    if (const Sender* listed = clients ? clients->Find(names) : nullptr) return *listed;
    std::string name = names.empty() ? "" : Printable(names[0].substr(0, limits::kSenderNameBytes));
    if (!clients) return Sender{std::move(name), Right::kAdmin};
    return PermissionDenied(
        "the certificate of \"{}\" has no right; list one of its names in --tls-client-rights",
        name);
  }

  std::optional<TokenList> tokens;
  std::optional<ClientList> clients;
  std::string client_ca;
  std::shared_ptr<ClientAuthority> authority;
};

AccessControl::AccessControl() : policy_(std::make_shared<Policy>()) {}

Status AccessControl::Load(const Access& access) {
  const auto next = std::make_shared<Policy>();
  if (!access.tokens.empty()) {
    IL_ASSIGN_OR_RETURN(next->tokens, TokenList::Read(access.paths.tokens, access.tokens));
  }
  if (!access.client_rights.empty()) {
    IL_ASSIGN_OR_RETURN(next->clients,
                        ClientList::Read(access.paths.client_rights, access.client_rights));
  }
  next->client_ca = access.client_ca;
  // An authority that stays remembers the certificates of resumed sessions.
  if (const auto last = policy(); last->client_ca == access.client_ca) {
    next->authority = last->authority;
  } else if (!access.client_ca.empty()) {
    next->authority = std::make_shared<ClientAuthority>(access.client_ca);
  }
  const MutexLock lock(mutex_);
  policy_ = next;
  return OkStatus();
}

StatusOr<Sender> AccessControl::Identify(std::string_view authorization,
                                         const ClientCertificate& certificate) const {
  const std::shared_ptr<const Policy> now = policy();
  IL_ASSIGN_OR_RETURN(Sender sender, now->OwnerOfToken(authorization));
  IL_ASSIGN_OR_RETURN(Sender certified, now->OwnerOfCertificate(certificate));
  if (sender.name.empty()) sender.name = std::move(certified.name);
  sender.right = std::min(sender.right, certified.right);
  return sender;
}

Status AccessControl::CheckToken(std::string_view authorization) const {
  return policy()->OwnerOfToken(authorization).status();
}

std::shared_ptr<const AccessControl::Policy> AccessControl::policy() const {
  const MutexLock lock(mutex_);
  return policy_;
}

}  // namespace interlock
