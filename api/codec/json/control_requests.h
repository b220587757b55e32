// The bodies that set queues, hashes and ports' interfaces. They are as strict as requests.h says.
#pragma once

#include <string>

#include "model/device/switch_controls.h"

namespace interlock::json {

struct Attachment {
  std::string interface;
  bool capture = false;
};

StatusOr<QueueSetting> ReadQueueSetting(std::string body);
StatusOr<HashSetting> ReadHashSetting(std::string calculation, std::string body);
StatusOr<Attachment> ReadAttachment(std::string body);

}  // namespace interlock::json
