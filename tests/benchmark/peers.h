// Other projects' servers, from Debian, on loopback or a socket of their own and in a temporary
// folder. Failures throw.
#pragma once

#include <deque>
#include <optional>

#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/grpcpp.h>

#include "tests/integration/p4runtime/client/channel.h"
#include "tests/lib/harness/process.h"
#include "tests/lib/support/support.h"

namespace interlock::benchmark {

// One connection, for one thread at a time, that sends requests which are serialised already.
class RawGrpcClient {
 public:
  explicit RawGrpcClient(std::shared_ptr<grpc::Channel> channel) : stub_(std::move(channel)) {}
  ~RawGrpcClient();
  grpc::Status Call(const std::string& method, const grpc::ByteBuffer& request);

 private:
  grpc::GenericStub stub_;
  grpc::CompletionQueue queue_;
};

void RequireOk(const grpc::Status& status);

// Says so if it is not.
bool IsInstalled(const char* program);

class Etcd {
 public:
  static constexpr char kProgram[] = "/usr/bin/etcd";
  static constexpr char kPut[] = "/etcdserverpb.KV/Put";
  static grpc::ByteBuffer PutRequest(const std::string& key, const std::string& value);

  Etcd();
  int port() const { return port_; }

 private:
  test::TempFolder folder_;
  int port_;
  std::optional<test::Process> process_;
};

// One bridge on the dummy datapath.
class OpenVswitch {
 public:
  static constexpr char kProgram[] = "/usr/sbin/ovs-vswitchd";

  OpenVswitch();
  // Runs ovs-ofctl, with the bridge after the verb, and returns its output.
  std::string Control(const std::string& verb, const test::Arguments& more = {}) const;

 private:
  test::Arguments InFolder(const test::Arguments& command) const;
  std::string Run(const test::Arguments& command) const;

  test::TempFolder folder_;
  std::deque<test::Process> servers_;
};

}  // namespace interlock::benchmark
