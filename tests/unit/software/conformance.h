// What every backend must do. Instantiate the suite with a factory for yours.
#pragma once

#include <functional>
#include <memory>

#include <gtest/gtest.h>

#include "daemon/backend/backend.h"

namespace interlock::test {

using BackendFactory = std::function<std::unique_ptr<Backend>()>;

class BackendConformance : public testing::TestWithParam<BackendFactory> {
 protected:
  // Two tables of three rows, each with one exact field of 8 bits.
  void SetUp() override;

  Status ApplyOne(const Write& write) { return backend_->Apply({&write, 1}).status; }
  // The argument of the row that a key matches.
  uint64_t NumberFor(DeviceTableIndex table, const Bytes& key);

  std::unique_ptr<Backend> backend_ = GetParam()();
};

}  // namespace interlock::test
