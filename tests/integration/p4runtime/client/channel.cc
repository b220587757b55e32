#include "tests/integration/p4runtime/client/channel.h"

#include <chrono>

#include <fmt/core.h>
#include <grpcpp/create_channel.h>

namespace interlock::test {
namespace {

// gRPC 1.51 takes a lock between connect() and its look at errno. If the lock is contended, errno
// may change, and a sound connection fails with "No such file or directory".
constexpr int kDialAttempts = 3;

bool Connects(grpc::Channel& channel) {
  const auto deadline = std::chrono::system_clock::now() + std::chrono::minutes(1);
  grpc_connectivity_state state = channel.GetState(/*try_to_connect=*/true);
  while ((state == GRPC_CHANNEL_IDLE || state == GRPC_CHANNEL_CONNECTING) &&
         channel.WaitForStateChange(state, deadline)) {
    state = channel.GetState(/*try_to_connect=*/false);
  }
  return state == GRPC_CHANNEL_READY;
}

}  // namespace

std::shared_ptr<grpc::Channel> ChannelTo(
    int port, const std::shared_ptr<grpc::ChannelCredentials>& credentials) {
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  for (int attempt = 1;; ++attempt) {
    std::shared_ptr<grpc::Channel> channel = grpc::CreateCustomChannel(
        fmt::format("ipv4:127.0.0.1:{}", port),
        credentials ? credentials : grpc::InsecureChannelCredentials(), arguments);
    if (attempt == kDialAttempts || Connects(*channel)) return channel;
  }
}

}  // namespace interlock::test
