// Interlock::backend: the interface of a device, and the forms of its keys and rows.
#pragma once

#include "daemon/backend/backend.h"
#include "model/program/builtins.h"
#include "model/program/memory.h"
#include "model/program/packing.h"
