#include "api/cli/simple_switch_cli/flags.h"

#include <getopt.h>

#include <charconv>
#include <cstdint>
#include <string_view>

namespace interlock::simple_switch_cli {
namespace {

constexpr option kOptions[] = {{"thrift-port", required_argument, nullptr, 'p'},
                               {"thrift-ip", required_argument, nullptr, 'i'},
                               {"json", required_argument, nullptr, 'j'},
                               {"pre", required_argument, nullptr, 'e'},
                               {"help", no_argument, nullptr, 'h'},
                               {}};

StatusOr<int> ParsePort(std::string_view word) {
  uint16_t port = 0;
  const auto [end, error] = std::from_chars(word.begin(), word.end(), port);
  if (error == std::errc() && end == word.end()) return port;
  return Invalid("--thrift-port is \"{:.60}\"; use a number up to 65535", word);
}

}  // namespace

StatusOr<Flags> ParseFlags(int argc, char** argv) {
  Flags flags;
  // The plus stops at the first word that is no flag, and the colon silences getopt's own errors.
  for (int word = 1, flag = 0; (flag = getopt_long(argc, argv, "+:h", kOptions, nullptr)) != -1;
       word = optind) {
    if (flag == ':') return Invalid("{:.60} needs a value", argv[word]);
    if (flag == '?') return Invalid("there is no flag {:.60}; --help lists them", argv[word]);
    const std::string_view value = optarg == nullptr ? "" : optarg;
    if (flag == 'h') flags.help = true;
    if (flag == 'i') flags.thrift_ip = value;
    if (flag == 'j') flags.json = value;
    if (flag == 'p') {
      IL_ASSIGN_OR_RETURN(flags.thrift_port, ParsePort(value));
    }
    if (flag == 'e' && value != "None" && value != "SimplePre" && value != "SimplePreLAG")
      return Invalid("--pre is \"{:.60}\"; use None, SimplePre or SimplePreLAG", value);
  }
  if (optind == argc) return flags;
  return Invalid("\"{:.60}\" is no flag; give commands on standard input, as with < FILE",
                 argv[optind]);
}

}  // namespace interlock::simple_switch_cli
