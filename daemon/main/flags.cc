#include "daemon/main/flags.h"

#include <arpa/inet.h>

#include <charconv>
#include <cmath>
#include <fstream>

#include <CLI/CLI.hpp>

#include "daemon/main/config_file.h"
#include "model/base/limits.h"
#include "model/base/printable.h"
#include "model/text/text.h"

namespace interlock {
namespace {

constexpr int kUsageError = 2;
constexpr int kGrpcPort = 9559;

constexpr char kExamples[] = R"(Examples:
  interlockd --data /tmp/lab --p4info p4info.txtpb --pipeline pipeline.json -i 1@eth1 -i 2@eth2
  interlockd --data /tmp/lab        (the program and the intent come from the journal)
  interlockd --data /tmp/routes --backend linux
  interlockd --data /tmp/front --p4info p4info.txtpb --backend p4runtime://127.0.0.1:50051/0)";

// The flags that need more reading than CLI11 gives them.
struct Texts {
  std::string listen = "127.0.0.1:8559";
  std::string grpc;
  bool allow_remote = false;
  size_t request_memory = Budget::kDefaultBytes;
  Access access;
  std::string backend = "software";
  std::string existing_rows = "replace";
  std::vector<std::string> interfaces;
  SoftwareFlags software;
  P4RuntimeOptions device;
  KernelOptions kernel;
};

template <typename Number>
std::optional<Number> NumberIn(std::string_view text) {
  Number number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  return error == std::errc() && end == text.end() ? std::optional(number) : std::nullopt;
}

bool IsLoopback(const std::string& host) {
  in_addr address{};
  return host == "localhost" || host == "::1" ||
         (host.starts_with("127.") && inet_pton(AF_INET, host.c_str(), &address) == 1);
}

std::pair<std::string, int> ParseAddress(const char* flag, const std::string& text) {
  const size_t colon = text.rfind(':');
  const auto port = NumberIn<uint16_t>(std::string_view(text).substr(colon + 1));
  if (colon == std::string::npos || colon == 0 || !port) {
    throw CLI::ValidationError(
        flag, "\"" + text + "\" is not HOST:PORT; write it like 127.0.0.1:8559 or [::1]:0");
  }
  return {text.starts_with('[') ? text.substr(1, colon - 2) : text.substr(0, colon), *port};
}

std::pair<std::string, int> ParseListening(const char* flag, const std::string& text,
                                           const Texts& texts) {
  auto address = ParseAddress(flag, text);
  if (!IsLoopback(address.first) && !texts.allow_remote && texts.access.token.empty() &&
      texts.access.certificate.empty()) {
    throw CLI::ValidationError(
        flag, address.first +
                  " is beyond loopback, where anyone who reaches it could program the "
                  "switch; use 127.0.0.1, or add --token-file, --tls-cert or --allow-remote");
  }
  return address;
}

ports::Attachment ParseInterface(const std::string& text) {
  const char* end = text.data() + text.size();
  uint32_t port = 0;
  const auto [at, error] = std::from_chars(text.data(), end, port);
  if (error != std::errc() || port > kV1Model.last_port || end - at < 2 || *at != '@') {
    throw CLI::ValidationError(
        "-i",
        fmt::format("\"{}\" is not PORT@INTERFACE with a port from 0 to {}; write it like 1@eth0",
                    text, kV1Model.last_port));
  }
  return {port, std::string(at + 1, end)};
}

// The option names a file, and `content` gets what is in it, without the white space around it.
CLI::Option* AddFile(CLI::App& app, const char* flag, std::string& content, const char* help) {
  const auto read = [flag, &content](const std::string& path) {
    constexpr size_t kMostBytes = 1 << 20;
    std::ifstream file(path, std::ios::binary);
    content.resize(kMostBytes);
    content.resize(file.read(content.data(), kMostBytes).gcount());
    // A token is compared byte for byte, so one in a legacy code page stays as it is.
    if (const auto text = DecodeText(path, content); text.ok() && IsIntactUtf8(*text))
      content = *text;
    CLI::detail::trim(content);
    if (!file.eof() || content.empty())
      throw CLI::ValidationError(flag,
                                 path + " is empty, too large or unreadable; name another file");
  };
  return app.add_option_function<std::string>(flag, read, help)->type_name("FILE");
}

template <typename Duration>
CLI::Option* AddTime(CLI::App& app, const char* flag, Duration& time, double unit_s,
                     const char* help) {
  const auto read = [&time, unit_s](double count) {
    time = std::chrono::ceil<Duration>(std::chrono::duration<double>(count * unit_s));
  };
  return app.add_option_function<double>(flag, read, help)
      ->check(CLI::Range(0.0, double{limits::kLongestWaitSeconds}).description(""))
      ->default_str(fmt::format("{:g}", std::chrono::duration<double>(time).count() / unit_s));
}

void AddStoreOptions(CLI::App& app, Flags& flags) {
  app.option_defaults()->group("The program and the store");
  app.add_option("--data", flags.data, "The journal's folder")->capture_default_str();
  app.add_option("--p4info", flags.program.p4info, "The P4Info, as text, JSON or binary");
  app.add_option("--pipeline", flags.program.pipeline, "The JSON that p4c-bm2-ss wrote");
  app.add_option("--target", flags.program.target, "A TOML file that describes the device");
  app.add_option("--history", flags.retention.revisions,
                 "Revisions to keep events and request ids for")
      ->check(CLI::PositiveNumber)
      ->capture_default_str();
  app.add_option("--snapshot-after", flags.retention.snapshot_after_bytes,
                 "The least journal bytes between snapshots")
      ->check(CLI::PositiveNumber)
      ->capture_default_str();
  AddTime(app, "--checkpoint-interval", flags.intervals.checkpoint, 1,
          "Seconds between checkpoints of what packets write in entries")
      ->check(CLI::PositiveNumber);
}

void AddOperatingOptions(CLI::App& app, Flags& flags) {
  app.option_defaults()->group("Operating");
  AddTime(app, "--audit-interval", flags.intervals.audit, 1,
          "Seconds between audits that repair the device; 0 for none");
  app.add_option("--log-format", flags.logs.format, "The form of log lines")
      ->check(CLI::IsMember({"logfmt", "json"}))
      ->capture_default_str();
  app.add_option("--log-level", flags.logs.level, "The least level that is logged")
      ->check(CLI::IsMember({"debug", "info", "warning", "error"}))
      ->capture_default_str();
  CLI::Option* check =
      app.add_flag("--check", flags.offline.check, "Check the data folder, and exit");
  app.add_option("--restore", flags.offline.restore,
                 "Unpack a backup into the data folder, and exit")
      ->type_name("FILE")
      ->check([](const std::string& path) {
        return path.empty() ? "the name is empty; name a backup" : "";
      })
      ->excludes(check);
  app.add_flag("--json", flags.offline.json, "Print the result of those two as JSON");
}

void AddFrontEndOptions(CLI::App& app, Flags& flags, Texts& texts) {
  app.option_defaults()->group("Controllers");
  app.add_option("--listen", texts.listen, "Where REST is served; port 0 picks one")
      ->capture_default_str();
  app.add_option("--grpc", texts.grpc, "Where P4Runtime is served")->default_str("127.0.0.1:9559");
  app.add_option("--device-id", flags.grpc.device_id, "The id that P4Runtime clients give")
      ->check(CLI::NonNegativeNumber)
      ->capture_default_str();
  app.add_flag("--forget-election-ids", flags.forget_elections,
               "Let a P4Runtime client with a lower id become primary");
  app.add_option("--request-memory", texts.request_memory,
                 "The memory that all requests together may take")
      ->transform(CLI::AsSizeValue(/*kb_is_1000=*/false))
      ->check(CLI::Range(Budget::kLeastBytes, size_t{1} << 50).description(""))
      ->default_str("6GiB");
  AddFile(app, "--token-file", texts.access.token, "Clients must send this bearer token");
  CLI::Option* certificate =
      AddFile(app, "--tls-cert", texts.access.certificate, "Serve TLS with this certificate");
  certificate->needs(AddFile(app, "--tls-key", texts.access.key, "Its key")->needs(certificate));
  AddFile(app, "--tls-client-ca", texts.access.client_ca,
          "Clients must have a certificate from this authority")
      ->needs(certificate);
  app.add_flag("--allow-remote", texts.allow_remote,
               "Serve beyond loopback without a token or TLS");
  app.add_flag("--allow-faults", flags.allow_faults, "Enable POST /v1/device/faults");
}

constexpr char kSoftwareGroup[] = "The software backend";
constexpr char kDeviceGroup[] = "The p4runtime backend";
constexpr char kKernelGroup[] = "The linux backend";

void AddKernelOptions(CLI::App& app, KernelOptions& kernel) {
  constexpr uint32_t kFirstFreeProtocol = 5;  // Those below are the kernel's and `ip route`'s.
  app.option_defaults()->group(kKernelGroup);
  app.add_option("--route-table", kernel.table, "The number of the route table; 254 is main")
      ->check(CLI::Range(1U, UINT32_MAX))
      ->capture_default_str();
  app.add_option("--route-protocol", kernel.protocol,
                 "The number that marks the daemon's routes and nexthops")
      ->check(CLI::Range(kFirstFreeProtocol, uint32_t{UINT8_MAX}))
      ->capture_default_str();
  app.add_option("--first-nexthop-id", kernel.first_id, "The first of its 2,000,000 nexthop ids")
      ->check(CLI::Range(1U, UINT32_MAX - 2 * KernelOptions::kIdsOfAKind))
      ->capture_default_str();
}

void AddBackendOptions(CLI::App& app, Flags& flags, Texts& texts) {
  app.option_defaults()->group(kSoftwareGroup);
  app.add_option("-i,--interface", texts.interfaces, "Attach a Linux interface as a port")
      ->type_name("PORT@INTERFACE");
  app.add_option("--cpu-port", flags.grpc.cpu_port, "Packets to this port go to the controller")
      ->check(CLI::Range(0U, kV1Model.last_port));
  app.add_option("--packet-threads", texts.software.packet_threads,
                 "Threads that forward; by default it follows the cores")
      ->check(CLI::PositiveNumber);

  app.option_defaults()->group(kDeviceGroup);
  P4RuntimeOptions& device = texts.device;
  CLI::Option* authority =
      AddFile(app, "--device-ca", device.ca, "Use TLS, and trust this authority");
  CLI::Option* certificate =
      AddFile(app, "--device-cert", device.certificate, "The certificate to show the device")
          ->needs(authority);
  certificate->needs(AddFile(app, "--device-key", device.key, "Its key")->needs(certificate));
  AddFile(app, "--device-token-file", device.token, "The bearer token to send the device");
  AddTime(app, "--device-timeout", device.timeout, 1, "Seconds to wait for one call")
      ->check(CLI::PositiveNumber);
  AddTime(app, "--device-drain-ms", device.drain, 1e-3,
          "Milliseconds for packets to leave after each stage");
}

P4RuntimeOptions ParseDevice(const std::string& place, P4RuntimeOptions device) {
  const size_t slash = place.find('/');
  device.address = place.substr(0, slash);
  ParseAddress("--backend", device.address);
  const auto id = slash == std::string::npos ? 0 : NumberIn<uint64_t>(place.substr(slash + 1));
  if (!id)
    throw CLI::ValidationError("--backend",
                               "the device id is no number; write p4runtime://HOST:PORT/ID");
  device.device_id = *id;
  return device;
}

void ChooseBackend(const CLI::App& app, Texts& texts, Flags& flags) {
  constexpr std::string_view kScheme = "p4runtime://";
  if (app.count("--backend") > 0) flags.backend_name = texts.backend;
  if (texts.existing_rows == "refuse") flags.existing_rows = ExistingRows::Policy::kRefuse;
  std::string_view own_group = kSoftwareGroup;
  if (texts.backend == "software") {
    for (const std::string& text : texts.interfaces)
      texts.software.interfaces.push_back(ParseInterface(text));
    flags.backend = texts.software;
  } else if (texts.backend == "linux") {
    own_group = kKernelGroup;
    flags.backend = texts.kernel;
  } else if (texts.backend.starts_with(kScheme)) {
    own_group = kDeviceGroup;
    flags.backend = ParseDevice(texts.backend.substr(kScheme.size()), texts.device);
  } else {
    throw CLI::ValidationError(
        "--backend",
        texts.backend + " is no backend; use software, linux or p4runtime://HOST:PORT[/ID]");
  }
  for (const CLI::Option* option : app.get_options()) {
    if (option->count() > 0 && option->get_group().ends_with(" backend") &&
        option->get_group() != own_group)
      throw CLI::ValidationError(option->get_name(),
                                 "it is not for the backend " + texts.backend + "; leave it out");
  }
}

void ChooseAddresses(const Texts& texts, Flags& flags) {
  if (texts.access.token.find_first_of(" \t\r\n") != std::string::npos)
    throw CLI::ValidationError("--token-file", "the token has white space in it; write one word");
  flags.rest.access = flags.grpc.access = texts.access;
  flags.rest.budget = flags.grpc.budget = std::make_shared<Budget>(texts.request_memory);
  std::tie(flags.rest.host, flags.rest.port) = ParseListening("--listen", texts.listen, texts);
  flags.rest.any_host = texts.allow_remote || !IsLoopback(flags.rest.host);
  flags.grpc_is_default = texts.grpc.empty();
  std::tie(flags.grpc.host, flags.grpc.port) =
      flags.grpc_is_default
          ? std::pair<std::string, int>("127.0.0.1", flags.rest.port == 0 ? 0 : kGrpcPort)
          : ParseListening("--grpc", texts.grpc, texts);
}

}  // namespace

std::variant<Flags, int> ParseFlags(int argc, char** argv) {
  Flags flags;
  Texts texts;
  CLI::App app("Interlock's daemon: a durable, transactional P4 switch agent.", "interlockd");
  app.footer(kExamples);
  app.set_version_flag("--version", "interlockd " INTERLOCK_VERSION);
  app.set_config("--config", "", "A TOML file with flags as keys; the command line wins");
  const auto config = std::make_shared<ConfigFile>(app);
  app.config_formatter(config);
  app.failure_message([&](const CLI::App*, const CLI::Error& error) {
    return Printable(config->Locate(error)) + "\nRun with --help for more information.\n";
  });
  app.add_option("--backend", texts.backend, "software, linux or p4runtime://HOST:PORT[/ID]")
      ->capture_default_str();
  app.add_option("--existing-rows", texts.existing_rows,
                 "If the store is new and the device has rows: replace them at the first "
                 "transaction, or refuse to start")
      ->check(CLI::IsMember({"replace", "refuse"}))
      ->capture_default_str();
  AddStoreOptions(app, flags);
  AddFrontEndOptions(app, flags, texts);
  AddOperatingOptions(app, flags);
  AddBackendOptions(app, flags, texts);
  AddKernelOptions(app, texts.kernel);
  try {
    app.parse(argc, argv);
    ChooseAddresses(texts, flags);
    ChooseBackend(app, texts, flags);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : kUsageError;
  }
  return flags;
}

}  // namespace interlock
