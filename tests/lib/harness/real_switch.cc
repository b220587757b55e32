#include "tests/lib/harness/real_switch.h"

#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cstdlib>

#include <absl/strings/str_split.h>

#include "daemon/backend/software/ports/descriptor.h"
#include "tests/lib/harness/system_call.h"

namespace interlock::test {

std::optional<std::string> RealSwitch() {
  const char* path = std::getenv("PATH");
  for (const absl::string_view folder : absl::StrSplit(path != nullptr ? path : "", ':')) {
    std::string file = std::string(folder) + "/simple_switch_grpc";
    if (access(file.c_str(), X_OK) != 0) continue;
    if (Process(file, {"--version"}).Wait().out.find("Interlock") == std::string::npos) return file;
  }
  return std::nullopt;
}

Arguments RealSwitchFlags(uint16_t port, Arguments flags) {
  // A build with Thrift takes port 9090 unless it is told another, and one without refuses the
  // flag.
  static const bool kHasThrift =
      Process(RealSwitch().value(), {"--help"}).Wait().out.find("--thrift-port") !=
      std::string::npos;
  if (kHasThrift) flags.insert(flags.end(), {"--thrift-port", std::to_string(UnusedPort())});
  flags.insert(flags.end(), {"--no-p4", "--", "--grpc-server-addr",
                             "127.0.0.1:" + std::to_string(port), "--cpu-port", "255"});
  return flags;
}

uint16_t UnusedPort() {
  const ports::Descriptor probe(Checked("socket", socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)));
  sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
  socklen_t size = sizeof address;
  Checked("bind", bind(probe.get(), reinterpret_cast<sockaddr*>(&address), size));
  Checked("getsockname", getsockname(probe.get(), reinterpret_cast<sockaddr*>(&address), &size));
  return ntohs(address.sin_port);
}

}  // namespace interlock::test
