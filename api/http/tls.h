// TLS between plain bytes and those on the wire. It touches no socket.
#pragma once

#include <memory>
#include <string>

#include "api/service/access.h"
#include "model/base/status.h"

struct ssl_ctx_st;
struct ssl_st;

namespace interlock::rest {

using TlsSettings = std::shared_ptr<ssl_ctx_st>;

// Null if `access` has no certificate.
StatusOr<TlsSettings> MakeTlsSettings(const Access& access);

// The server's side of one connection, for one thread.
class TlsSession {
 public:
  explicit TlsSession(const TlsSettings& settings);

  void Feed(std::string_view wire);
  // The count of bytes; 0 if it needs more from the wire; negative if the session has ended.
  int Decrypt(char* plain, size_t size);
  bool Encrypt(std::string_view plain);
  // What must go on the wire after any of those.
  std::string TakeOutput();

 private:
  std::unique_ptr<ssl_st, void (*)(ssl_st*)> ssl_;
};

}  // namespace interlock::rest
