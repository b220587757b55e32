// The router example on each kind of chip, and its writes as the watcher takes them.
#pragma once

#include "model/device/plan.h"
#include "tests/simulation/router/watchful_device.h"

namespace interlock::simulation {

std::vector<Chip> AllChips();
std::string TargetFor(const Chip& chip);
std::map<std::string, size_t> SizesOf(const Program& program);
std::optional<TextRow> AsText(const Program& program, const Write& write,
                              const std::optional<Row>& row);

}  // namespace interlock::simulation
