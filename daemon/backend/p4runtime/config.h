// Decides which pipeline config a device should run for our program. Pure.
#pragma once

#include <optional>

#include "daemon/backend/p4runtime/binding.h"
#include "daemon/backend/p4runtime/link.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4device {

using Config = ::p4::v1::ForwardingPipelineConfig;

struct Choice {
  Binding binding;                // Its program is ours, loaded with the device's traits.
  std::optional<Config> to_push;  // Absent if what the device runs can stay.
};

// Whether its cookie says that it was made from files that mean the same as these.
bool IsOwnConfig(const ProgramFiles& files, const Config& config);

// The device's own part of a config, without PI's old wrapper. Empty if the device withholds it.
std::string PipelineIn(const Config& config);

// Whether the device is PI on bmv2, which counts a prefix from the top of its field's first byte.
bool PadsPrefixes(Version version, const Config& config);

// Notes in the binding what the target file and the device's kind say of the device.
void NoteHabits(Version version, const Config& config, Binding& binding);

// With `wipe`, a config that we can replace does not stay.
StatusOr<Choice> ChooseConfig(const Program& program, const std::optional<Config>& running,
                              bool wipe = false);

}  // namespace interlock::p4device
