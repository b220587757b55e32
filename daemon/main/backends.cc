#include "daemon/main/backends.h"

#include "daemon/backend/linux/kernel_backend.h"
#include "daemon/backend/linux/program.h"
#include "daemon/backend/p4runtime/p4runtime_backend.h"
#include "daemon/backend/software/software_backend.h"
#include "daemon/serve/flag_values.h"

namespace interlock {
namespace {

// Two backends share the flag.
using CpuPort = std::shared_ptr<std::optional<uint32_t>>;

class SoftwareFactory final : public BackendFactory {
 public:
  explicit SoftwareFactory(CpuPort cpu_port) : cpu_port_(std::move(cpu_port)) {}

  std::string_view name() const override { return "software"; }

  void AddFlags(CLI::App& app) override {
    app.add_option("-i,--interface", interfaces_, "Attach a Linux interface as a port")
        ->type_name("PORT@INTERFACE");
    app.add_option("--cpu-port", *cpu_port_, "Packets to this port go to the controller")
        ->group("The software or p4runtime backend")
        ->check(CLI::Range(0U, kV1Model.last_port));
    app.add_option("--packet-threads", packet_threads_,
                   "Threads that forward; by default it follows the cores")
        ->check(CLI::PositiveNumber);
    app.add_option("--drop-port", options_.drop_port, "Packets to this port are dropped")
        ->check(CLI::Range(0U, kV1Model.last_port))
        ->capture_default_str();
    app.add_option("--priority-queues", options_.priority_queues, "The egress queues of each port")
        ->check(CLI::Range(1U, limits::kPriorityQueues))
        ->capture_default_str();
    app.add_option("--queue-depth", options_.queue_depth, "The packets that each queue holds")
        ->check(CLI::Range(uint64_t{1}, limits::kQueueDepth))
        ->capture_default_str();
    app.add_option("--queue-rate", options_.queue_rate,
                   "The packets a second that each queue sends; 0 for no limit")
        ->check(CLI::Range(uint64_t{0}, limits::kQueueRate))
        ->capture_default_str();
  }

  void Configure(const std::string& /*address*/) override {
    for (const std::string& text : interfaces_) attachments_.push_back(ParseInterface(text));
    // The default drop port has always been allowed as the CPU port.
    if (*cpu_port_ == options_.drop_port && options_.drop_port != SoftwareOptions().drop_port) {
      throw CLI::ValidationError(
          "--drop-port", fmt::format("{} is the CPU port too; change one", options_.drop_port));
    }
  }

  StatusOr<std::unique_ptr<Backend>> Make() override {
    IL_ASSIGN_OR_RETURN(options_.ports, ports::Ports::Open(attachments_, packet_threads_));
    options_.cpu_port = *cpu_port_;
    return MakeSoftwareBackend(std::move(options_));
  }

 private:
  std::vector<std::string> interfaces_;
  std::vector<ports::Attachment> attachments_;
  const CpuPort cpu_port_;
  size_t packet_threads_ = 0;
  SoftwareOptions options_;
};

class LinuxFactory final : public BackendFactory {
 public:
  std::string_view name() const override { return "linux"; }
  std::string_view built_in_program() const override { return kernel::P4Info(); }
  bool WasBuiltIn(std::string_view p4info) const override {
    return p4info == kernel::FirstP4Info();
  }

  void AddFlags(CLI::App& app) override {
    constexpr uint32_t kFirstFreeProtocol = 5;  // Those below are the kernel's and `ip route`'s.
    app.add_option("--route-table", options_.table, "The number of the route table; 254 is main")
        ->check(CLI::Range(1U, UINT32_MAX))
        ->capture_default_str();
    app.add_option("--route-protocol", options_.protocol,
                   "The number that marks the daemon's routes and nexthops")
        ->check(CLI::Range(kFirstFreeProtocol, uint32_t{UINT8_MAX}))
        ->capture_default_str();
    // IPv6 takes 0 for 1024, and a table's default has the next metric.
    app.add_option("--route-metric", options_.metric, "The metric of its routes; FRR's is 20")
        ->check(CLI::Range(1U, UINT32_MAX - 1))
        ->capture_default_str();
    app.add_option("--first-nexthop-id", options_.first_id,
                   "The first of its 2,000,000 nexthop ids")
        ->check(CLI::Range(1U, UINT32_MAX - 2 * KernelOptions::kIdsOfAKind))
        ->capture_default_str();
  }

  StatusOr<std::unique_ptr<Backend>> Make() override { return MakeKernelBackend(options_); }

 private:
  KernelOptions options_;
};

class P4RuntimeFactory final : public BackendFactory {
 public:
  explicit P4RuntimeFactory(CpuPort cpu_port) : cpu_port_(std::move(cpu_port)) {}

  std::string_view name() const override { return "p4runtime"; }
  std::string_view address_form() const override { return "HOST:PORT[/ID]"; }

  void AddFlags(CLI::App& app) override {
    CLI::Option* authority =
        AddFile(app, "--device-ca", options_.ca, "Use TLS, and trust this authority");
    CLI::Option* certificate =
        AddFile(app, "--device-cert", options_.certificate, "The certificate to show the device")
            ->needs(authority);
    certificate->needs(AddFile(app, "--device-key", options_.key, "Its key")->needs(certificate));
    AddFile(app, "--device-token-file", options_.token, "The bearer token to send the device");
    AddTime(app, "--device-timeout", options_.timeout, 1, "Seconds to wait for one call")
        ->check(CLI::PositiveNumber);
    AddTime(app, "--device-drain-ms", options_.drain, 1e-3,
            "Milliseconds for packets to leave after each stage");
  }

  void Configure(const std::string& address) override {
    const size_t slash = address.find('/');
    options_.address = address.substr(0, slash);
    ParseAddress("--backend", options_.address);
    const auto id = slash == std::string::npos ? 0 : NumberIn<uint64_t>(address.substr(slash + 1));
    if (!id)
      throw CLI::ValidationError("--backend",
                                 "the device id is no number; write p4runtime://HOST:PORT/ID");
    options_.device_id = *id;
    options_.cpu_port = cpu_port_->value_or(options_.cpu_port);
  }

  StatusOr<std::unique_ptr<Backend>> Make() override { return MakeP4RuntimeBackend(options_); }

 private:
  const CpuPort cpu_port_;
  P4RuntimeOptions options_;
};

}  // namespace

BackendRegistry BuiltInBackends() {
  const auto cpu_port = std::make_shared<std::optional<uint32_t>>();
  BackendRegistry registry;
  registry.push_back(std::make_unique<SoftwareFactory>(cpu_port));
  registry.push_back(std::make_unique<LinuxFactory>());
  registry.push_back(std::make_unique<P4RuntimeFactory>(cpu_port));
  return registry;
}

}  // namespace interlock
