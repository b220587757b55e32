// The flags that name the files of tokens, certificates and rights, and reading those again.
#pragma once

#include <CLI/CLI.hpp>

#include "api/http/server.h"
#include "api/p4runtime/server.h"
#include "api/service/access.h"

namespace interlock {

// Parsing then fills `access`, or throws a CLI::ValidationError for a bad list.
void AddAccessFlags(CLI::App& app, Access& access);

// Gives the servers what the files have now, and logs the outcome. `access` is what they had, and
// follows. Tokens, rights and certificates are taken apart from each other, so a bad file keeps
// only its own kind as it was. `grpc` may be null.
void ReloadAccess(Access& access, http::Server& rest, p4runtime::Server* grpc);

}  // namespace interlock
