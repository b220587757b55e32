#include "daemon/bmv2/command_line.h"

#include <algorithm>
#include <filesystem>
#include <map>

#include <absl/strings/str_join.h>

#include "daemon/serve/flag_values.h"
#include "model/base/printable.h"
#include "model/program/names.h"

namespace interlock {
namespace {

constexpr int kBadFlags = 1;  // As in bmv2.
constexpr int kThriftPort = 9090;
constexpr char kGrpcAddress[] = "127.0.0.1:9559";
// The newest minor version whose additions have been looked at; any 2.x is read.
constexpr char kJsonVersion[] = "2.24";

// A port of the kernel's choice could be 50052, which a lab is about to give to its next switch. So
// web pages have a range of their own, in which a device's id picks the first to try.
constexpr int kFirstWebPort = 18000;
constexpr int kWebPorts = 1000;

// Each new file renames them all.
constexpr int kMostOldLogFiles = 1000;

constexpr char kGrpcGroup[] = "P4Runtime";
constexpr char kIdleGroup[] = "Accepted, with no effect";

constexpr char kFooter[] = R"(Any flag may stand before or after --. Examples:
  simple_switch -i 1@veth1 -i 2@veth3 --log-console router.json
  simple_switch_grpc -i 1@veth1 --no-p4 -- --grpc-server-addr 127.0.0.1:50051 --cpu-port 255)";

struct ForeignFlag {
  const char* name;
  bool has_value;
  const char* reason;
};

constexpr char kUseTrace[] = "use --log-console, or trace a packet on the web page";

// A lab gives the same results without these.
constexpr ForeignFlag kIdleFlags[] = {
    {"--nanolog", true, "there is no event log; use --log-console or --log-file"},
    {"--debugger", false, kUseTrace},
    {"--debugger-addr", true, kUseTrace},
    {"--log-flush", false, "lines are always written at once"},
    {"--load-modules", true, "no module is loaded, and a program that needs one is refused"},
    {"--max-port-count", true, "every port number can have an interface"},
    {"--max-mc-groups", true, "every 16-bit id can have a multicast group"},
    {"--max-l1-entries", true, "multicast groups share no pool of nodes"},
    {"--max-l2-entries", true, "multicast groups share no pool of ports"},
};

// Without these it would run, and give wrong results.
constexpr ForeignFlag kRefusedFlags[] = {
    {"--packet-in", true, "attach veth interfaces with -i, or files with --use-files"},
    {"--dp-grpc-server-addr", true, "attach veth interfaces with -i, or files with --use-files"},
    {"--restore-state", true, "use --data, which keeps the state from one start to the next"},
};

const std::map<std::string, PacketLog::Level> kLevels = {
    {"trace", PacketLog::Level::kTrace}, {"debug", PacketLog::Level::kDebug},
    {"info", PacketLog::Level::kInfo},   {"warn", PacketLog::Level::kWarn},
    {"error", PacketLog::Level::kError}, {"off", PacketLog::Level::kOff}};

// What suits many small switches on one host.
SwitchFlags LabDefaults() {
  SwitchFlags flags;
  flags.serve.retention = {.revisions = 1000, .snapshot_after_bytes = 4 << 10};
  flags.serve.loop = {.jobs = std::chrono::seconds(1), .threads = 1, .stops_at_hangup = true};
  flags.serve.grpc.address_flag = "--grpc-server-addr";
  flags.serve.grpc.get_needs_config = true;
  flags.serve.grpc.ids_end_with_streams = true;
  flags.serve.grpc.budget = flags.serve.rest.budget;
  flags.device.ports = {.threads = 1, .takes_outgoing = true};
  flags.device.software.packet_out_recalls_fields = true;
  flags.thrift.port = kThriftPort;
  return flags;
}

// Its methods throw a CLI::ParseError.
class CommandLine {
 public:
  explicit CommandLine(SwitchVariant variant)
      : variant_(variant),
        app_(fmt::format("Interlock's software switch, with the command line of bmv2's {}.",
                         ProgramName(variant)),
             ProgramName(variant)) {
    app_.footer(kFooter);
    app_.set_version_flag("-v,--version",
                          fmt::format("{} (Interlock) " INTERLOCK_VERSION, ProgramName(variant)));
    app_.add_flag_callback(
        "--json-version", [] { throw CLI::CallForVersion(kJsonVersion, 0); },
        "Display the newest version of the JSON format and exit");
    app_.failure_message([](const CLI::App* app, const CLI::Error& error) {
      return fmt::format("{}: {}\nRun with --help for more information.\n", app->get_name(),
                         Printable(error.what()));
    });
    AddProgramOptions();
    AddPortOptions();
    AddLogOptions();
    AddServerOptions();
    AddGrpcOptions();
    app_.option_defaults()->group(kIdleGroup);
    for (const ForeignFlag& flag : kIdleFlags) AddForeign(flag);
    app_.option_defaults()->group("Not supported");
    for (const ForeignFlag& flag : kRefusedFlags) AddForeign(flag);
  }

  SwitchFlags Parse(std::vector<std::string> arguments) {
    // bmv2 has two parsers, and `--` leads from one to the other.
    std::erase(arguments, "--");
    for (std::string& argument : arguments) CompleteFlag(argument);
    std::ranges::reverse(arguments);
    app_.parse(arguments);
    JudgeForeignFlags();
    ChooseProgram();
    ChoosePorts();
    ChooseLog();
    ChooseServers();
    ChooseGrpc();
    return std::move(flags_);
  }

  int Exit(const CLI::ParseError& error) const { return app_.exit(error) == 0 ? 0 : kBadFlags; }

 private:
  bool Has(const char* flag) const { return app_.count(flag) > 0; }

  void NoteIdle(std::string_view flag, std::string_view reason) {
    flags_.notes.push_back(fmt::format("{} has no effect here: {}", flag, reason));
  }

  void NoteIdleIfGiven(std::initializer_list<const char*> flags, std::string_view reason) {
    for (const char* flag : flags) {
      if (Has(flag)) NoteIdle(flag, reason);
    }
  }

  // CLI11 would read 010 as 8.
  template <typename Target>
  CLI::Option* AddNumber(const char* flag, Target& target, uint64_t least, uint64_t most,
                         const char* help) {
    const auto read = [=, &target](const std::string& text) {
      const auto number = NumberIn<uint64_t>(text);
      if (!number || *number < least || *number > most) {
        throw CLI::ValidationError(
            flag,
            fmt::format("\"{}\" is not allowed; give a number from {} to {}", text, least, most));
      }
      target = *number;
    };
    return app_.add_option_function<std::string>(flag, read, help)->type_name("N");
  }

  // g++ 12 cannot choose among CLI11's overloads that take a description.
  CLI::Option* AddBareFlag(const char* flag, const char* help) {
    return app_.add_flag(flag)->description(help);
  }

  void AddForeign(const ForeignFlag& flag) {
    if (flag.has_value) {
      app_.add_option(flag.name)->description(flag.reason)->type_name("VALUE");
    } else {
      AddBareFlag(flag.name, flag.reason);
    }
  }

  void AddProgramOptions() {
    app_.add_option("json", json_, "The program, as p4c-bm2-ss wrote it")->type_name("FILE");
    app_.option_defaults()->group("The program and the store");
    AddBareFlag("--no-p4", "Start without a program");
    AddBareFlag("--enable-swap", "Let Thrift clients swap the program; simple_switch needs it");
    AddBareFlag("--disable-swap", "Forbid that; simple_switch_grpc allows it otherwise")
        ->excludes("--enable-swap");
    app_.add_option("--data", flags_.serve.data,
                    "Keep the state in this folder, through restarts and crashes")
        ->type_name("FOLDER");
  }

  void AddPortOptions() {
    DeviceFlags& device = flags_.device;
    app_.option_defaults()->group("Ports");
    app_.add_option("-i,--interface", interfaces_, "Attach an interface as a port")
        ->type_name("PORT@INTERFACE")
        ->allow_extra_args(false);
    app_.add_option("--pcap", device.ports.capture_folder,
                    "Write INTERFACE_in.pcap and INTERFACE_out.pcap, here or in this folder")
        ->type_name("[FOLDER]")
        ->expected(0, 1)
        ->default_str(".");
    AddNumber("--use-files", files_after_seconds_, 0, limits::kLongestWaitSeconds,
              "After N seconds, read each port from NAME_in.pcap; write to NAME_out.pcap");
    AddNumber("--drop-port", device.software.drop_port, 0, kV1Model.last_port,
              "Packets to this port are dropped; 511 by default");
    AddNumber("--priority-queues", device.software.priority_queues, 1, limits::kPriorityQueues,
              "Egress queues for each port; 1 by default");
    AddNumber("--packet-threads", device.ports.threads, 1, kV1Model.last_port + 1,
              "Threads that forward; 1 by default");
  }

  void AddLogOptions() {
    app_.option_defaults()->group("The packet log");
    CLI::Option* console = AddBareFlag("--log-console", "Write it to standard output");
    app_.add_option("--log-file", log_.file, "Write it to NAME.txt")
        ->type_name("NAME")
        ->excludes(console);
    app_.add_option("-L,--log-level", level_, "trace, the default, debug, info, warn, error or off")
        ->type_name("LEVEL");
    AddNumber("--log-file-max-size", log_.file_bytes, 1, UINT64_MAX,
              "Start a new file after so many bytes; 5242880 by default");
    AddNumber("--log-file-max-files", log_.old_files, 0, kMostOldLogFiles,
              "Keep so many earlier files, from NAME.1.txt on; 3 by default");
    AddNumber("--dump-packet-data", flags_.device.software.logged_bytes, 0, SIZE_MAX,
              "Show so many bytes of each packet");
  }

  void AddServerOptions() {
    app_.option_defaults()->group("Thrift and the web page");
    AddNumber("--device-id", flags_.thrift.device_id, 0, UINT64_MAX,
              "The id in notifications and P4Runtime; 0 by default");
    AddNumber("--thrift-port", flags_.thrift.port, 0, UINT16_MAX, "9090 by default; 0 picks one");
    app_.add_option("--thrift-host", flags_.thrift.host, "127.0.0.1 by default")->type_name("HOST");
    app_.add_option("--notifications-addr", flags_.thrift.notifications,
                    "For nanomsg; ipc:///tmp/bmv2-ID-notifications.ipc by default")
        ->type_name("ADDRESS");
    app_.add_option("--web-addr", web_address_,
                    "Where the web page and REST are served; 127.0.0.1:18000+ID by default")
        ->type_name("HOST:PORT");
  }

  void AddGrpcOptions() {
    app_.option_defaults()->group(kGrpcGroup);
    app_.add_option("--grpc-server-addr", grpc_address_, "127.0.0.1:9559 by default")
        ->type_name("HOST:PORT");
    AddNumber("--cpu-port", cpu_port_, 1, kV1Model.last_port,
              "Packets to this port go to the controller");
    AddBareFlag("--grpc-server-ssl", "Serve TLS");
    AddFile(app_, "--grpc-server-cert", tls_.certificate, "The server's certificate");
    AddFile(app_, "--grpc-server-key", tls_.key, "Its key");
    AddBareFlag("--grpc-server-with-client-auth", "Clients must have a certificate");
    AddFile(app_, "--grpc-server-cacert", tls_.client_ca, "The authority of clients' certificates");
  }

  // As in bmv2, the beginning of a flag will do if only one flag has it.
  void CompleteFlag(std::string& argument) const {
    if (!argument.starts_with("--")) return;
    const std::string typed = argument.substr(2, argument.find('=') - 2);
    std::vector<std::string_view> names;
    std::vector<std::string> begun;
    for (const CLI::Option* option : app_.get_options()) {
      for (const std::string& name : option->get_lnames()) {
        if (name == typed) return;
        names.push_back(name);
        if (name.starts_with(typed)) begun.push_back(name);
      }
    }
    if (begun.size() > 1) {
      throw CLI::ValidationError(
          "--" + typed, "several flags begin so; use one of --" + absl::StrJoin(begun, ", --"));
    }
    if (begun.empty()) {
      throw CLI::ValidationError("--" + typed, "there is no such flag" + Suggestion(typed, names));
    }
    argument.replace(2, typed.size(), begun.front());
  }

  void JudgeForeignFlags() {
    for (const ForeignFlag& flag : kRefusedFlags) {
      if (Has(flag.name))
        throw CLI::ValidationError(flag.name, fmt::format("it is not supported; {}", flag.reason));
    }
    for (const ForeignFlag& flag : kIdleFlags) NoteIdleIfGiven({flag.name}, flag.reason);
  }

  void ChooseProgram() {
    ServeOptions& serve = flags_.serve;
    if (Has("--no-p4")) {
      if (Has("json")) NoteIdle(json_, "--no-p4 is given");
    } else if (json_.empty() && flags_.device.ports.capture_folder.ends_with(".json")) {
      throw CLI::ValidationError("--pcap",
                                 "it has taken the program for its folder; write --pcap=.");
    } else if (json_.empty()) {
      throw CLI::ValidationError("no program is named; give its JSON file, or --no-p4");
    } else {
      serve.program.pipeline = json_;
    }
    flags_.thrift.enable_swap =
        variant_ == SwitchVariant::kGrpc ? !Has("--disable-swap") : Has("--enable-swap");
    serve.store_in_memory = !Has("--data");
    if (serve.store_in_memory) {
      // Nothing is restored from memory, and nothing but the engine writes to this device.
      serve.loop.checkpoint = serve.loop.audit = {};
    } else if (serve.data.empty()) {
      throw CLI::ValidationError("--data", "the name is empty; name a folder");
    } else {
      serve.retention = {};
    }
  }

  void ChoosePorts() {
    DeviceFlags& device = flags_.device;
    bool capture = Has("--pcap");
    if (Has("--use-files")) {
      device.ports.files_after = std::chrono::seconds(files_after_seconds_);
      if (std::exchange(capture, false)) NoteIdle("--pcap", "with --use-files, ports are files");
    }
    if (std::error_code ignored;
        capture && !std::filesystem::is_directory(device.ports.capture_folder, ignored)) {
      throw CLI::ValidationError(
          "--pcap", fmt::format("\"{}\" is no folder; make it, or write --pcap=. for this one",
                                device.ports.capture_folder));
    }
    for (const std::string& text : interfaces_)
      device.attachments.emplace_back(ParseInterface(text)).capture = capture;
  }

  void ChooseLog() {
    const auto level = kLevels.find(level_);
    if (level == kLevels.end()) {
      throw CLI::ValidationError(
          "--log-level",
          fmt::format("\"{}\" is no level; use trace, debug, info, warn, error or off", level_));
    }
    log_.level = level->second;
    if (Has("--log-file")) {
      if (log_.file.empty())
        throw CLI::ValidationError("--log-file", "the name is empty; name a file");
      log_.file += ".txt";
    } else {
      NoteIdleIfGiven({"--log-file-max-size", "--log-file-max-files"}, "add --log-file");
    }
    if (Has("--log-file") || Has("--log-console")) {
      flags_.device.log = log_;
    } else {
      NoteIdleIfGiven({"--log-level", "--dump-packet-data"}, "add --log-console or --log-file");
    }
  }

  void WarnBeyondLoopback(const char* flag, const std::string& host,
                          std::string_view power = "program the switch") {
    if (IsLoopback(host)) return;
    flags_.notes.push_back(
        fmt::format("warning: {} has {}, which is beyond loopback: anyone who reaches it can {}",
                    flag, host, power));
  }

  void ChooseServers() {
    thrift::Options& thrift = flags_.thrift;
    flags_.thrift_is_default = !Has("--thrift-port");
    if (thrift.host.empty())
      throw CLI::ValidationError("--thrift-host", "the name is empty; give one like 127.0.0.1");
    WarnBeyondLoopback("--thrift-host", thrift.host);
    if (!Has("--notifications-addr"))
      thrift.notifications = fmt::format("ipc:///tmp/bmv2-{}-notifications.ipc", thrift.device_id);
    for (const std::string_view scheme : {"tcp://", "ws://"}) {
      if (!thrift.notifications.starts_with(scheme)) continue;
      const std::string address = thrift.notifications.substr(scheme.size());
      std::string host = address.substr(0, address.rfind(':'));
      std::erase_if(host, [](char mark) { return mark == '[' || mark == ']'; });
      WarnBeyondLoopback("--notifications-addr", host, "read the digests");
    }

    http::Options& rest = flags_.serve.rest;
    if (Has("--web-addr")) {
      std::tie(rest.host, rest.port) = ParseAddress("--web-addr", web_address_);
      rest.any_host = !IsLoopback(rest.host);
      WarnBeyondLoopback("--web-addr", rest.host);
    } else {
      rest.host = "127.0.0.1";
      rest.port = kFirstWebPort + static_cast<int>(thrift.device_id % kWebPorts);
      flags_.serve.spare_rest_ports = kWebPorts;
    }
  }

  void ChooseGrpc() {
    ServeOptions& serve = flags_.serve;
    serve.serves_grpc = variant_ == SwitchVariant::kGrpc;
    if (!serve.serves_grpc) {
      for (const CLI::Option* option : app_.get_options()) {
        if (option->get_group() == kGrpcGroup && option->count() > 0)
          NoteIdle(option->get_name(), "only simple_switch_grpc serves P4Runtime");
      }
      return;
    }
    serve.grpc.device_id = flags_.thrift.device_id;
    serve.grpc_is_default = !Has("--grpc-server-addr");
    std::tie(serve.grpc.host, serve.grpc.port) = ParseAddress("--grpc-server-addr", grpc_address_);
    ChooseTls();
    if (serve.grpc.access.client_ca.empty())
      WarnBeyondLoopback("--grpc-server-addr", serve.grpc.host);
    if (!Has("--cpu-port")) return;
    flags_.device.software.cpu_port = cpu_port_;
    if (cpu_port_ == flags_.device.software.drop_port) {
      throw CLI::ValidationError(
          "--cpu-port",
          fmt::format("{} is the drop port; pick another, or change --drop-port", cpu_port_));
    }
  }

  void ChooseTls() {
    if (!Has("--grpc-server-ssl")) {
      return NoteIdleIfGiven({"--grpc-server-cert", "--grpc-server-key", "--grpc-server-cacert",
                              "--grpc-server-with-client-auth"},
                             "add --grpc-server-ssl");
    }
    if (tls_.certificate.empty() || tls_.key.empty()) {
      throw CLI::ValidationError(
          "--grpc-server-ssl",
          "TLS needs a certificate; add --grpc-server-cert and --grpc-server-key");
    }
    if (!Has("--grpc-server-with-client-auth")) {
      NoteIdleIfGiven({"--grpc-server-cacert"}, "add --grpc-server-with-client-auth");
      tls_.client_ca.clear();
    } else if (tls_.client_ca.empty()) {
      throw CLI::ValidationError("--grpc-server-with-client-auth",
                                 "no authority is named; add --grpc-server-cacert");
    }
    flags_.serve.grpc.access = tls_;
  }

  const SwitchVariant variant_;
  CLI::App app_;
  SwitchFlags flags_ = LabDefaults();

  // The flags that need more reading than CLI11 gives them.
  std::string json_;
  std::vector<std::string> interfaces_;
  uint64_t files_after_seconds_ = 0;
  PacketLog::Options log_{.file_bytes = 5 << 20, .old_files = 3};
  std::string level_ = "trace";
  std::string web_address_;
  std::string grpc_address_ = kGrpcAddress;
  uint32_t cpu_port_ = 0;
  Access tls_;
};

}  // namespace

std::variant<SwitchFlags, int> ParseSwitchFlags(SwitchVariant variant,
                                                std::vector<std::string> arguments) {
  CommandLine command_line(variant);
  try {
    return command_line.Parse(std::move(arguments));
  } catch (const CLI::ParseError& error) {
    return command_line.Exit(error);
  }
}

}  // namespace interlock
