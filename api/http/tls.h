// The server's side of TLS, as the files of `Access` set it.
#pragma once

#include <memory>

#include "api/service/access.h"
#include "model/base/status.h"

namespace boost::asio::ssl {
class context;
}

namespace interlock::http {

using TlsSettings = std::shared_ptr<boost::asio::ssl::context>;

// Null if `access` has no certificate.
StatusOr<TlsSettings> MakeTlsSettings(const Access& access);

}  // namespace interlock::http
