#include "tests/lib/harness/daemon.h"

#include <csignal>
#include <stdexcept>

#include <nlohmann/json.hpp>

namespace interlock::test {

Arguments ExampleFlags(const std::string& example, const Arguments& more) {
  Arguments flags = {"--p4info", ExamplePath(example) / "p4info.txtpb", "--pipeline",
                     ExamplePath(example) / "pipeline.json"};
  flags.insert(flags.end(), more.begin(), more.end());
  return flags;
}

Daemon::Daemon(const Arguments& flags) {
  // cpp-httplib writes to sockets whose daemon a test has killed.
  std::signal(SIGPIPE, SIG_IGN);
  Start(flags);
}

void Daemon::Launch(const Arguments& flags) {
  Arguments arguments = {"--data", data(), "--listen", "127.0.0.1:0"};
  arguments.insert(arguments.end(), flags.begin(), flags.end());
  process_.emplace(DaemonPath(), arguments);
}

void Daemon::Start(const Arguments& flags) {
  constexpr std::string_view kReady = "interlockd ready http=127.0.0.1:";
  Launch(flags);
  const std::string line = process_->ReadLine().value_or("");
  if (!line.starts_with(kReady)) {
    throw std::runtime_error("interlockd did not start: " + line + process_->Errors());
  }
  port_ = std::stoi(line.substr(kReady.size()));
  grpc_port_ = std::stoi(line.substr(line.rfind(':') + 1));
  http_.emplace(port_);
}

Outcome Daemon::Stop(int signal) {
  process_.value().Signal(signal);
  return process_->Wait();
}

void Daemon::Restart(const Arguments& flags) {
  const Outcome outcome = Stop(SIGKILL);
  if (outcome.status != -SIGKILL) throw std::runtime_error("interlockd had died: " + outcome.err);
  Start(flags);
}

Response Daemon::Transact(std::string_view updates, std::string_view options) {
  return http().Post("/v1/transactions", TransactionBody(updates, options));
}

void Daemon::LoadExample(const std::string& example, const std::string& target) {
  const Json files = {{"p4info", ReadFile(ExamplePath(example) / "p4info.txtpb")},
                      {"pipeline", ReadFile(ExamplePath(example) / "pipeline.json")},
                      {"target", target}};
  http().Put("/v1/program", files.dump()).Ok();
}

uint64_t Daemon::Revision() { return http().Get("/v1/health").Number("revision"); }

bool Daemon::InSync() { return http().Get("/v1/device/audit").Ok().at("in_sync"); }

uint64_t Daemon::RowsIn(const std::string& device_table) {
  const Json answer = http().Get("/v1/device/tables").Ok();
  for (const Json& table : answer.at("tables")) {
    if (table.at("name") == device_table) return table.at("used");
  }
  throw std::runtime_error("the device has no table " + device_table);
}

}  // namespace interlock::test
