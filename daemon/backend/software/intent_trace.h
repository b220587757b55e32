// Runs a packet on rows that the intent supplies, and holds what all traces have in common.
#pragma once

#include <memory>

#include "daemon/backend/software/loaded_program.h"
#include "model/device/traced_intent.h"

namespace interlock {

Status CheckV1ModelPort(uint32_t port);
// Refuses a packet that the pipeline cannot take.
Status CheckPacket(const Packet& packet);
// Sorts the copies, each with its fields.
void SortCopies(PacketTrace& packet_trace);

// The run is dry. `surroundings` has the rows.
StatusOr<PacketTrace> TraceSupplied(pipeline::Pipeline& pipeline,
                                    const pipeline::Surroundings& surroundings,
                                    const Packet& packet);

// As IntentRunner::CompileBlank().
StatusOr<std::unique_ptr<BlankPipeline>> MakeBlankPipeline(std::shared_ptr<const Program> program,
                                                           uint32_t drop_port, uint32_t priorities);

}  // namespace interlock
