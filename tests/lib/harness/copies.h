// Compares what left a switch with a vector, which has no fields.
#pragma once

#include "tests/lib/harness/http_client.h"

namespace interlock::test {

// The port and the bytes of each copy in the answer of /v1/packets or /v1/trace.
inline Json CopiesOf(const Json& answer) {
  Json copies = answer.at("out");
  for (Json& copy : copies) copy.erase("fields");
  return copies;
}

}  // namespace interlock::test
