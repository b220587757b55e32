// The authorities of --tls-client-ca, as the judge of connections that are already open.
//
// A handshake has checked a client's certificate, but perhaps against authorities that have been
// replaced since. Any thread may call any method.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include <openssl/types.h>

#include "model/base/mutex.h"
#include "model/base/status.h"

namespace interlock {

// What a client has shown in its handshake, as PEM. Both are empty if it has shown nothing.
struct ClientCertificate {
  std::string own;
  std::string chain;  // A resumed session lacks it.
};

class ClientAuthority {
 public:
  explicit ClientAuthority(const std::string& pem);

  // The common name, and then the alternative names that are DNS names, URIs or mail addresses.
  // UNAUTHENTICATED if none of these authorities has signed the certificate.
  StatusOr<std::vector<std::string>> NamesOf(const ClientCertificate& certificate);

 private:
  const std::shared_ptr<X509_STORE> store_;
  Mutex mutex_;
  // By the certificates that have passed, so that a request checks no signature.
  std::map<std::string, std::vector<std::string>> names_ IL_GUARDED_BY(mutex_);
};

}  // namespace interlock
