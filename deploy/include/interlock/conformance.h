// Interlock::conformance: RunConformance(), which tries what every backend must do.
#pragma once

#include "daemon/backend/conformance/conformance.h"
