// A packet's path through v1model: parser, ingress, copies, egress and deparser.
#pragma once

#include "daemon/backend/software/pipeline/interpreter/runner.h"
#include "daemon/backend/software/pipeline/v1model/metadata.h"

namespace interlock::pipeline::v1model {

std::unique_ptr<Runner> MakeRunner(const StandardMetadata& standard, const Code& code,
                                   const tables::TableSet& tables, SharedState& state);

}  // namespace interlock::pipeline::v1model
