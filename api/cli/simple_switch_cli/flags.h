// simple_switch_CLI's command line.
#pragma once

#include <string>

#include "model/base/status.h"

namespace interlock::simple_switch_cli {

struct Flags {
  std::string thrift_ip = "localhost";
  int thrift_port = 9090;
  std::string json;
  bool help = false;
};

inline constexpr char kUsage[] =
    "usage: simple_switch_CLI [-h] [--thrift-port PORT] [--thrift-ip HOST] [--json FILE]\n"
    "                         [--pre {None,SimplePre,SimplePreLAG}]\n";
inline constexpr char kHelp[] = R"(
Runs the commands of standard input on one of Interlock's switches. `help` lists them.

  --thrift-port PORT  The switch's Thrift port (9090)
  --thrift-ip HOST    The switch's host (localhost)
  --json FILE         Warn unless the switch runs this pipeline
  --pre NAME          Has no effect, as in bmv2's simple_switch_CLI
)";

// A flag may be shortened, as Python's argparse allows.
StatusOr<Flags> ParseFlags(int argc, char** argv);

}  // namespace interlock::simple_switch_cli
