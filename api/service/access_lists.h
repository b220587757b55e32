// The files that give tokens and certificates their rights.
//
// An error names the file and the line. It quotes no word, since any may be a misplaced secret.
#pragma once

#include <map>
#include <span>
#include <string>
#include <string_view>

#include "api/service/access.h"

namespace interlock {

class TokenList {
 public:
  // One bare token, which has all rights and no name, or lines of NAME RIGHT TOKEN.
  static StatusOr<TokenList> Read(std::string_view file, std::string_view text);

  // Null if it is not listed. The time does not depend on how much of the token is right.
  const Sender* Find(std::string_view token) const;

 private:
  std::map<std::string, Sender> senders_;  // By the SHA-256 of the token.
};

class ClientList {
 public:
  // Lines of NAME RIGHT, where the name may have spaces.
  static StatusOr<ClientList> Read(std::string_view file, std::string_view text);

  // For the first of a certificate's names that is listed; null if none is.
  const Sender* Find(std::span<const std::string> names) const;

 private:
  std::map<std::string, Sender> senders_;  // By the name, in the form in which names are compared.
};

}  // namespace interlock
