// An imaginary chip with exact-match tables and a TCAM, whose addresses can be hit indexes.
#pragma once

#include <cstdint>
#include <memory>

#include <interlock/backend.h>

namespace acme {

// A program's tables share the TCAM's rows.
std::unique_ptr<interlock::Backend> MakeBackend(int64_t tcam_rows);

}  // namespace acme
