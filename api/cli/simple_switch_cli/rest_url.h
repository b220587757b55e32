// Finds a switch's REST API from the machine that the client runs on.
#pragma once

#include <string>

#include "model/base/status.h"

namespace interlock::simple_switch_cli {

// `told` is the URL as the switch on `thrift_host` knows it, with the address that it has bound.
// The result never leads to another machine than that host.
StatusOr<std::string> ReachableUrl(const std::string& told, const std::string& thrift_host);

}  // namespace interlock::simple_switch_cli
