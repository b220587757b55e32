// Reads the command lines of bmv2's simple_switch and simple_switch_grpc.
#pragma once

#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "api/thrift/server.h"
#include "daemon/backend/software/software_backend.h"
#include "daemon/bmv2/simple_switch.h"
#include "daemon/serve/options.h"

namespace interlock {

struct DeviceFlags {
  std::vector<ports::Attachment> attachments;
  ports::Options ports;
  std::optional<PacketLog::Options> log;
  SoftwareOptions software;  // Without its ports and its log.
};

struct SwitchFlags {
  ServeOptions serve;  // Without its backend.
  DeviceFlags device;
  thrift::Options thrift;
  bool thrift_is_default = false;  // Another port will then do if that one is taken.
  std::vector<std::string> notes;  // A line each: flags without effect, and open addresses.
};

// The flags, or the exit status once help, a version or an error has been printed.
std::variant<SwitchFlags, int> ParseSwitchFlags(SwitchVariant variant,
                                                std::vector<std::string> arguments);

}  // namespace interlock
