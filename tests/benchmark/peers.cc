#include "tests/benchmark/peers.h"

#include <unistd.h>

#include <grpcpp/grpcpp.h>
#include <protozero/pbf_writer.hpp>

#include "model/base/bytes.h"
#include "tests/lib/harness/network.h"
#include "tests/lib/harness/real_switch.h"

namespace interlock::benchmark {

RawGrpcClient::~RawGrpcClient() { queue_.Shutdown(); }

grpc::Status RawGrpcClient::Call(const std::string& method, const grpc::ByteBuffer& request) {
  grpc::ClientContext context;
  grpc::ByteBuffer answer;
  grpc::Status status;
  const auto call = stub_.PrepareUnaryCall(&context, method, request, &queue_);
  call->StartCall();
  call->Finish(&answer, &status, this);
  void* tag = nullptr;
  bool finished = false;
  queue_.Next(&tag, &finished);
  return status;
}

void RequireOk(const grpc::Status& status) {
  if (!status.ok()) throw std::runtime_error("gRPC: " + status.error_message());
}

bool IsInstalled(const char* program) {
  if (access(program, X_OK) == 0) return true;
  fmt::print("  skipped: there is no {}; `tests/run bench` installs it\n", program);
  return false;
}

grpc::ByteBuffer Etcd::PutRequest(const std::string& key, const std::string& value) {
  Bytes request;
  protozero::pbf_writer out(request);
  out.add_bytes(1, key);
  out.add_bytes(2, value);
  const grpc::Slice bytes(request);
  return {&bytes, 1};
}

Etcd::Etcd() : port_(test::UnusedPort()) {
  const std::string clients = fmt::format("http://127.0.0.1:{}", port_);
  const std::string peers = fmt::format("http://127.0.0.1:{}", test::UnusedPort());
  process_.emplace(kProgram,
                   test::Arguments{"--data-dir", folder_.path(), "--listen-client-urls", clients,
                                   "--advertise-client-urls", clients, "--listen-peer-urls", peers,
                                   "--initial-advertise-peer-urls", peers, "--initial-cluster",
                                   "default=" + peers});
  test::Await("etcd", [&] {
    return RawGrpcClient(test::ChannelTo(port_)).Call(kPut, PutRequest("ready", "")).ok();
  });
}

OpenVswitch::OpenVswitch() {
  const std::string database = folder_.path() / "conf.db";
  const std::filesystem::path socket = folder_.path() / "db.sock";
  Run({"ovsdb-tool", "create", database});
  servers_.emplace_back("/usr/bin/env", InFolder({"/usr/sbin/ovsdb-server", database,
                                                  "--remote=punix:" + socket.string()}));
  test::Await("ovsdb-server", [&] { return std::filesystem::exists(socket); });
  Run({"ovs-vsctl", "--no-wait", "init"});
  servers_.emplace_back("/usr/bin/env", InFolder({kProgram, "--enable-dummy=override",
                                                  "--disable-system", "--disable-system-route"}));
  Run({"ovs-vsctl", "--timeout=60", "add-br", "br0", "--", "set", "bridge", "br0",
       "datapath_type=dummy", "fail_mode=secure"});
}

test::Arguments OpenVswitch::InFolder(const test::Arguments& command) const {
  test::Arguments words;
  for (const char* variable : {"OVS_RUNDIR=", "OVS_LOGDIR=", "OVS_DBDIR=", "OVS_SYSCONFDIR="})
    words.push_back(variable + folder_.path().string());
  words.insert(words.end(), command.begin(), command.end());
  return words;
}

std::string OpenVswitch::Run(const test::Arguments& command) const {
  const test::Outcome outcome = test::Process("/usr/bin/env", InFolder(command)).Wait();
  if (outcome.status != 0) throw std::runtime_error(command[0] + ": " + outcome.err);
  return outcome.out;
}

std::string OpenVswitch::Control(const std::string& verb, const test::Arguments& more) const {
  test::Arguments command = {"ovs-ofctl", "-O", "OpenFlow14", verb, "br0"};
  command.insert(command.end(), more.begin(), more.end());
  return Run(command);
}

}  // namespace interlock::benchmark
