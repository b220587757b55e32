#include "api/service/service.h"

namespace interlock {

Status NoProgram() {
  return FailedPrecondition(
      "no program is loaded; start the daemon with --p4info or --pipeline, or PUT /v1/program");
}

}  // namespace interlock
