// The one call that our own programs make to a Thrift port.
#pragma once

#include <string>

#include "api/thrift/wire/schema.h"
#include "model/base/status.h"

namespace interlock::thrift {

// Calls bm_mgmt_get_info. UNAVAILABLE if nothing answers there as a switch does.
StatusOr<SwitchInfo> AskSwitchInfo(const std::string& host, int port);
// As above, and FAILED_PRECONDITION if the switch has no REST API, as bmv2 has none.
StatusOr<std::string> AskRestUrl(const std::string& host, int port);

}  // namespace interlock::thrift
