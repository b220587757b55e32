#include "api/service/access.h"

namespace interlock {

Status CheckRight(const Sender& sender, Right needed) {
  if (sender.right >= needed) return OkStatus();
  return PermissionDenied(
      "this needs the right {}, but {} has only {}; use a token or certificate that has it",
      kRightWords[static_cast<size_t>(needed)], sender.name.empty() ? "the sender" : sender.name,
      kRightWords[static_cast<size_t>(sender.right)]);
}

}  // namespace interlock
