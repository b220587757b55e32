// gRPC channels to servers on loopback.
#pragma once

#include <memory>

#include <grpcpp/channel.h>
#include <grpcpp/security/credentials.h>

namespace interlock::test {

// A connection of its own, in plain text without credentials. It is up if the server accepts it;
// otherwise the first call tells why not.
std::shared_ptr<grpc::Channel> ChannelTo(
    int port, const std::shared_ptr<grpc::ChannelCredentials>& credentials = nullptr);

}  // namespace interlock::test
