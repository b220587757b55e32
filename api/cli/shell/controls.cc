// The commands for what is neither intent nor a cell: queues, hashes, ports, the clock and the
// pipeline's file.
#include <algorithm>
#include <cstring>
#include <fstream>

#include "api/cli/shell/commands.h"

namespace interlock::shell {
namespace {

// The same as ReadDecimal(), with the error line of simple_switch's own commands.
StatusOr<uint64_t> ReadQueueNumber(std::string_view word, std::string_view what) {
  StatusOr<uint64_t> number = ReadDecimal(word, what);
  if (number.ok()) return number;
  return Misuse(fmt::format("Bad format for {}, expected integer", what),
                MessageOf(number.status()));
}

Status SetQueues(Request& request, const char* key, std::string_view what) {
  Json body;
  IL_ASSIGN_OR_RETURN(body[key], ReadQueueNumber(request.args[0], what));
  if (request.args.size() > 1) {
    IL_ASSIGN_OR_RETURN(body["port"], ReadQueueNumber(request.args[1], "egress_port"));
  }
  if (request.args.size() > 2) {
    IL_ASSIGN_OR_RETURN(body["priority"], ReadQueueNumber(request.args[2], "priority"));
  }
  return request.mirror.PutCells({"/v1/queues", body.dump(), CellWrite::Kind::kQueues});
}

// Empty if the program has no such calculation. That of a staged program is not known yet, and is
// taken to be the expected one.
StatusOr<std::string> AlgorithmOf(Request& request, const std::string& expected) {
  if (request.mirror.staged()) return expected;
  std::string algorithm;
  IL_RETURN_IF_ERROR(request.mirror.daemon().ForEach("/v1/hashes", "hashes", [&](const Json& hash) {
    if (hash.at("name") == request.args[0]) algorithm = hash.at("algorithm");
    return algorithm.empty();
  }));
  return algorithm;
}

std::string WhyNoCalculation(const std::string& name, const std::string& algorithm,
                             const std::string& expected) {
  if (!algorithm.empty())
    return fmt::format("{:.60} uses {:.60}; name a {} calculation", name, algorithm, expected);
  return fmt::format("the program has no calculation \"{:.60}\"; GET /v1/hashes lists them", name);
}

Status PutHash(Request& request, const Json& body) {
  return request.mirror.PutCells(
      {PathOf("hashes", request.args[0]), body.dump(), CellWrite::Kind::kHash});
}

StatusOr<uint64_t> ReadCrcWord(std::string_view word, size_t bits) {
  const StatusOr<Bytes> number = ReadInteger(word);
  if (!number.ok()) return Misuse("Bad format for a CRC's parameter", MessageOf(number.status()));
  if (number->size() * 8 <= bits) return ReadNumber(*number);
  return Misuse(fmt::format("Integer cannot fit within {} bits", bits));
}

StatusOr<bool> ReadBoolean(std::string_view word) {
  if (word == "true" || word == "True") return true;
  if (word == "false" || word == "False") return false;
  if (const StatusOr<Bytes> number = ReadInteger(word); number.ok()) return !number->empty();
  return Misuse("Invalid bool parameter",
                fmt::format("\"{:.60}\" is no boolean; write true or false", word));
}

Status SetCrc(Request& request, size_t bits) {
  const std::string& name = request.args[0];
  const std::string expected = fmt::format("crc{}_custom", bits);
  IL_ASSIGN_OR_RETURN(const std::string algorithm, AlgorithmOf(request, expected));
  if (algorithm != expected) {
    return Misuse(fmt::format("Invalid {} name ({})", expected, name),
                  WhyNoCalculation(name, algorithm, expected));
  }
  Json body = {{"bits", bits}};
  IL_ASSIGN_OR_RETURN(body["polynomial"], ReadCrcWord(request.args[1], bits));
  IL_ASSIGN_OR_RETURN(body["initial_remainder"], ReadCrcWord(request.args[2], bits));
  IL_ASSIGN_OR_RETURN(body["final_xor"], ReadCrcWord(request.args[3], bits));
  IL_ASSIGN_OR_RETURN(body["reflect_data"], ReadBoolean(request.args[4]));
  IL_ASSIGN_OR_RETURN(body["reflect_remainder"], ReadBoolean(request.args[5]));
  return PutHash(request, body);
}

StatusOr<std::string> InterfacePath(std::string_view word) {
  const StatusOr<uint64_t> port = ReadDecimal(word, "port_num");
  if (port.ok()) return fmt::format("/v1/ports/{}/interface", *port);
  return Misuse("Bad format for port_num, must be an integer", MessageOf(port.status()));
}

Status ShowTime(Request& request, const char* key) {
  IL_ASSIGN_OR_RETURN(const Json clock, request.mirror.daemon().Call("GET", "/v1/clock"));
  request.reply = Text::Of("{}\n", clock.at(key).get<uint64_t>());
  return OkStatus();
}

}  // namespace

Status SetQueueDepth(Request& request) { return SetQueues(request, "depth", "nb_pkts"); }
Status SetQueueRate(Request& request) { return SetQueues(request, "rate", "rate_pps"); }
Status SetCrc16(Request& request) { return SetCrc(request, 16); }
Status SetCrc32(Request& request) { return SetCrc(request, 32); }

Status SetToeplitzKey(Request& request) {
  const std::string& key = request.args[1];
  if (key.size() % 2 != 0 || key.find_first_not_of("0123456789abcdefABCDEF") != std::string::npos)
    return Misuse("Toeplitz hash key must be a hex string");
  if (key.size() % 8 != 0)
    return Misuse("Toeplitz hash key must be a multiple of 4 bytes in length");
  IL_ASSIGN_OR_RETURN(const std::string algorithm, AlgorithmOf(request, "toeplitz"));
  if (algorithm == "toeplitz") return PutHash(request, {{"key", key}});
  return Refusal("Toeplitz hash",
                 algorithm.empty() ? "INVALID_CALCULATION_NAME" : "WRONG_TYPE_CALCULATION",
                 WhyNoCalculation(request.args[0], algorithm, "toeplitz"));
}

Status PortAdd(Request& request) {
  IL_ASSIGN_OR_RETURN(const std::string path, InterfacePath(request.args[1]));
  const bool capture = request.args.size() > 2;
  const Json body = {{"interface", request.args[0]}, {"capture", capture}};
  IL_RETURN_IF_ERROR(request.mirror.daemon().Fetch("PUT", path, body.dump()).status());
  if (capture) {
    request.warning = fmt::format("the frames go to the switch's own pcap folder, not to {:.200}",
                                  request.args[2]);
  }
  return OkStatus();
}

Status PortRemove(Request& request) {
  IL_ASSIGN_OR_RETURN(const std::string path, InterfacePath(request.args[0]));
  return request.mirror.daemon().Fetch("DELETE", path).status();
}

Status TimeElapsed(Request& request) { return ShowTime(request, "elapsed_us"); }
Status TimeSinceEpoch(Request& request) { return ShowTime(request, "unix_time_us"); }

Status WriteConfig(Request& request) {
  IL_ASSIGN_OR_RETURN(const std::string pipeline,
                      request.mirror.daemon().Fetch("GET", "/v1/program/pipeline"));
  std::ofstream file(request.args[0], std::ios::binary);
  if (file << pipeline << std::flush) return OkStatus();
  return Misuse(fmt::format("Cannot write {}: {}", request.args[0], std::strerror(errno)));
}

}  // namespace interlock::shell
