// Tells who has sent a request, by the files that were loaded last.
//
// Each check that is in use must pass. With both a token and a certificate the lower right counts,
// and the token's name if it has one. Any thread may call any method, but only one Load().
#pragma once

#include <memory>
#include <string_view>

#include "api/service/access.h"
#include "api/service/client_authority.h"
#include "model/base/mutex.h"

namespace interlock {

class AccessControl {
 public:
  // Until the first Load(), everybody has all rights.
  AccessControl();

  // After an error nothing has changed.
  Status Load(const Access& access);

  // `authorization` is the value of that header. The error is UNAUTHENTICATED, or
  // PERMISSION_DENIED for a certificate that has no right.
  StatusOr<Sender> Identify(std::string_view authorization,
                            const ClientCertificate& certificate) const;
  // The first half of that.
  Status CheckToken(std::string_view authorization) const;

 private:
  struct Policy;

  std::shared_ptr<const Policy> policy() const;

  mutable Mutex mutex_;
  std::shared_ptr<const Policy> policy_ IL_GUARDED_BY(mutex_);
};

}  // namespace interlock
