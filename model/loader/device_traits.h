// Fits a program to a device that has tables of its own.
#pragma once

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock {

// Applies `program.files.device`, over the target file. Refuses what only the built-in device has.
Status ApplyDeviceTraits(Program& program);

}  // namespace interlock
