// The conformance suite as a GoogleTest. Instantiate it with a factory of subjects.
#pragma once

#include <gtest/gtest.h>

#include "daemon/backend/conformance/conformance.h"

namespace interlock::test {

class BackendConformance : public testing::TestWithParam<SubjectFactory> {};

}  // namespace interlock::test
