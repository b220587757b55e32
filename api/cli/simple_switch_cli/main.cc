// simple_switch_CLI: the shell, for a switch that is known by its Thrift port.
#include <fcntl.h>
#include <unistd.h>

#include <csignal>
#include <cstring>
#include <fstream>
#include <sstream>

#include <openssl/evp.h>

#include "api/cli/prompt/shell.h"
#include "api/cli/simple_switch_cli/flags.h"
#include "api/cli/simple_switch_cli/rest_url.h"
#include "api/thrift/wire/client.h"

namespace interlock::simple_switch_cli {
namespace {

using terminal::Print;
using terminal::Text;

constexpr int kFailed = 1;
constexpr int kBadUsage = 2;

std::string Md5Of(std::string_view bytes) {
  uint8_t digest[EVP_MAX_MD_SIZE];
  unsigned size = 0;
  EVP_Digest(bytes.data(), bytes.size(), digest, &size, EVP_md5(), nullptr);
  std::string hex;
  for (unsigned i = 0; i < size; ++i) hex += fmt::format("{:02x}", digest[i]);
  return hex;
}

// Names always come from the switch, so the file is only compared with what that runs.
Status CompareWithSwitch(remote::Daemon& daemon, const std::string& file) {
  std::ifstream in(file, std::ios::binary);
  std::ostringstream text;
  if (!in) return Invalid("cannot read --json {:.200}: {}", file, std::strerror(errno));
  text << in.rdbuf();
  const StatusOr<std::string> running = daemon.Fetch("GET", "/v1/program/pipeline");
  if (!running.ok() && !absl::IsFailedPrecondition(running.status())) return running.status();
  if (running.ok() && *running == text.view()) return OkStatus();
  Print("**********\nWARNING: the switch runs another JSON file than {}, and its own counts.\n",
        file);
  Print("{:<15}: {}\n", "switch md5", Md5Of(running.value_or("")));
  Print("{:<15}: {}\n**********\n", "CLI input md5", Md5Of(text.view()));
  return OkStatus();
}

Text Spell(const thrift::SwitchInfo& info) {
  static constexpr char kRow[] = "{:25}: {}\n";
  return Text::Of(kRow, "device_id", info.device_id) +
         Text::Of(kRow, "thrift_port", info.thrift_port) +
         Text::Of(kRow, "notifications_socket", info.notifications.value_or("None")) +
         Text::Of(kRow, "elogger_socket", "None") + Text::Of(kRow, "debugger_socket", "None");
}

Status Run(const Flags& flags) {
  const StatusOr<thrift::SwitchInfo> info =
      thrift::AskSwitchInfo(flags.thrift_ip, flags.thrift_port);
  if (!info.ok()) {
    Print("Could not connect to thrift client on port {}\n", flags.thrift_port);
    Print("Make sure the switch is running and that you have the right port\n");
    return info.status();
  }
  if (!info->rest_url) {
    return FailedPrecondition(
        "the switch on Thrift port {} is not Interlock's; use bmv2's own simple_switch_CLI",
        flags.thrift_port);
  }
  IL_ASSIGN_OR_RETURN(const std::string url, ReachableUrl(*info->rest_url, flags.thrift_ip));
  IL_ASSIGN_OR_RETURN(remote::Daemon daemon, remote::Daemon::At(url));
  if (flags.json.empty()) {
    Print("Obtaining JSON from switch...\nDone\n");
  } else {
    IL_RETURN_IF_ERROR(CompareWithSwitch(daemon, flags.json));
  }
  return shell::RunAsSimpleSwitchCli(daemon, Spell(*info));
}

int Main(int argc, char** argv) {
  // A switch that hangs up must give a message, not a signal.
  std::signal(SIGPIPE, SIG_IGN);
  const StatusOr<Flags> flags = ParseFlags(argc, argv);
  if (!flags.ok()) {
    terminal::Write(stderr, Text(kUsage) + Text::Of("simple_switch_CLI: error: {}\n",
                                                    MessageOf(flags.status())));
    return kBadUsage;
  }
  if (flags->help) {
    terminal::Write(stdout, Text(kUsage) + kHelp);
    return 0;
  }
  // The connection to the switch would take the descriptor, and be read as the commands.
  if (fcntl(STDIN_FILENO, F_GETFD) < 0) {
    terminal::Write(stderr,
                    Text("simple_switch_CLI: standard input is closed; pipe commands to it\n"));
    return 1;
  }
  Status status;
  try {
    status = Run(*flags);
  } catch (const std::exception& error) {
    status = Unavailable("cannot go on with the switch: {:.200}", error.what());
  }
  if (status.ok()) return 0;
  std::fflush(stdout);
  terminal::Complain("{}", MessageOf(status));
  return kFailed;
}

}  // namespace
}  // namespace interlock::simple_switch_cli

int main(int argc, char** argv) { return interlock::simple_switch_cli::Main(argc, argv); }
