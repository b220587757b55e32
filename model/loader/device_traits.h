// Fits a program to its device.
#pragma once

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock {

// Applies `program.files.device`, over the target file. Refuses what the device lacks.
Status ApplyDeviceTraits(Program& program);

}  // namespace interlock
