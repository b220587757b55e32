#include "daemon/main/flags.h"

#include <charconv>

#include <CLI/CLI.hpp>

#include "model/base/limits.h"

namespace interlock {
namespace {

constexpr int kUsageError = 2;

constexpr char kExamples[] = R"(Examples:
  interlockd --data /tmp/lab --p4info p4info.txtpb --pipeline pipeline.json -i 1@eth1 -i 2@eth2
  interlockd --data /tmp/lab        (the program and the intent come from the journal))";

constexpr const char* kUnsupportedFlags[] = {"--grpc",     "--device-id", "--token-file",
                                             "--tls-cert", "--tls-key",   "--tls-client-ca"};

bool IsLoopback(const std::string& host) {
  return host == "localhost" || host == "::1" || host.starts_with("127.");
}

void ParseListen(const std::string& text, rest::Options& listen) {
  const size_t colon = text.rfind(':');
  const char* end = text.data() + text.size();
  uint16_t port = 0;
  const auto parsed = std::from_chars(text.data() + colon + 1, end, port);
  if (colon == std::string::npos || colon == 0 || parsed.ec != std::errc() || parsed.ptr != end) {
    throw CLI::ValidationError(
        "--listen", "\"" + text + "\" is not HOST:PORT; write it like 127.0.0.1:8559 or [::1]:0");
  }
  listen.port = port;
  listen.host = text.starts_with('[') ? text.substr(1, colon - 2) : text.substr(0, colon);
  if (!IsLoopback(listen.host) && !listen.any_host) {
    throw CLI::ValidationError(
        "--listen", listen.host +
                        " is beyond loopback, where anyone who reaches it could program the "
                        "switch; use 127.0.0.1, or add --allow-remote");
  }
}

ports::Attachment ParseInterface(const std::string& text) {
  const char* end = text.data() + text.size();
  uint32_t port = 0;
  const auto [at, error] = std::from_chars(text.data(), end, port);
  if (error != std::errc() || port > limits::kLastPort || end - at < 2 || *at != '@') {
    throw CLI::ValidationError(
        "-i",
        fmt::format("\"{}\" is not PORT@INTERFACE with a port from 0 to {}; write it like 1@eth0",
                    text, limits::kLastPort));
  }
  return {port, std::string(at + 1, end)};
}

void RefuseUnsupported(CLI::App& app) {
  for (const char* flag : kUnsupportedFlags) {
    const auto refuse = [flag](const std::string&) {
      throw CLI::ValidationError(flag, "this release does not support it; leave it out");
    };
    app.add_option_function<std::string>(flag, refuse)->take_last()->group("");
  }
}

}  // namespace

std::variant<Flags, int> ParseFlags(int argc, char** argv) {
  Flags flags;
  std::string listen = "127.0.0.1:8559";
  std::string backend = "software";
  std::vector<std::string> interfaces;
  CLI::App app("Interlock's daemon: a durable, transactional P4 switch agent.", "interlockd");
  app.footer(kExamples);
  app.set_version_flag("--version", "interlockd " INTERLOCK_VERSION);
  app.set_config("--config", "", "A TOML file with flags as keys; the command line wins");
  app.allow_config_extras(CLI::config_extras_mode::error);
  app.add_option("--data", flags.data, "The journal's folder")->capture_default_str();
  app.add_option("--p4info", flags.program.p4info, "The P4Info, as text, JSON or binary");
  app.add_option("--pipeline", flags.program.pipeline, "The JSON that p4c-bm2-ss wrote");
  app.add_option("--target", flags.program.target, "A TOML file that describes the device");
  app.add_option("--backend", backend, "The data plane")->capture_default_str();
  app.add_option("-i,--interface", interfaces, "Attach a Linux interface as a port")
      ->type_name("PORT@INTERFACE");
  app.add_option("--cpu-port", flags.cpu_port, "Packets to this port go to the controller")
      ->check(CLI::Range(0U, limits::kLastPort));
  app.add_option("--packet-threads", flags.packet_threads,
                 "Threads that forward; by default it follows the cores")
      ->check(CLI::PositiveNumber);
  app.add_option("--listen", listen, "Where REST is served; port 0 picks one")
      ->capture_default_str();
  app.add_flag("--allow-remote", flags.listen.any_host, "Let --listen go beyond loopback");
  app.add_option("--history", flags.retention.revisions,
                 "Revisions to keep events and request ids for")
      ->check(CLI::PositiveNumber)
      ->capture_default_str();
  app.add_option("--snapshot-after", flags.retention.snapshot_after_bytes,
                 "The least journal bytes between snapshots")
      ->check(CLI::PositiveNumber)
      ->capture_default_str();
  app.add_option("--checkpoint-interval", flags.checkpoint_interval_s,
                 "Seconds between checkpoints of what packets write in entries")
      ->check(CLI::Range(0.001, double{limits::kLongestWaitSeconds}))
      ->capture_default_str();
  app.add_flag("--allow-faults", flags.allow_faults, "Enable POST /v1/device/faults");
  RefuseUnsupported(app);
  try {
    app.parse(argc, argv);
    ParseListen(listen, flags.listen);
    for (const std::string& text : interfaces) flags.interfaces.push_back(ParseInterface(text));
    if (backend != "software") {
      throw CLI::ValidationError("--backend",
                                 "this release does not support " + backend + "; use software");
    }
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : kUsageError;
  }
  return flags;
}

}  // namespace interlock
