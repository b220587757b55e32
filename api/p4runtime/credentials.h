// TLS and the token, for the P4Runtime port.
#pragma once

#include <memory>

#include "api/service/access.h"

namespace grpc {
class ServerCredentials;
}

namespace interlock::p4runtime {

// A server with these refuses a call without the token on its headers, before it takes a thread or
// holds a message. `access` must outlive the server.
std::shared_ptr<grpc::ServerCredentials> CredentialsOf(const Access& access);

}  // namespace interlock::p4runtime
