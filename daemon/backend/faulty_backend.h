// Wraps a backend and fails its writes on request, to show and test rollback and repair.
#pragma once

#include <cstdint>
#include <memory>

#include "daemon/backend/backend.h"

namespace interlock {

class FaultyBackend final : public Backend {
 public:
  explicit FaultyBackend(std::unique_ptr<Backend> real) : real_(std::move(real)) {}

  // Lets `fail_after` writes pass, then fails `count`. Undo writes and repairs count too.
  void Inject(uint64_t fail_after, uint64_t count) {
    to_pass_ = fail_after;
    to_fail_ = count;
  }

  Applied Apply(std::span<const Write> batch) override;

  Capabilities capabilities() override { return real_->capabilities(); }
  StatusOr<DeviceTraits> Describe(const Program& program) override {
    return real_->Describe(program);
  }
  Status Load(std::shared_ptr<const Program> program) override {
    return real_->Load(std::move(program));
  }
  void Drain() override { real_->Drain(); }
  StatusOr<SharedMap> Read(DeviceTableIndex table) override { return real_->Read(table); }
  void PrepareRead(DeviceTableIndex table) override { real_->PrepareRead(table); }
  Status Check() override { return real_->Check(); }

 private:
  std::unique_ptr<Backend> real_;
  uint64_t to_pass_ = 0;
  uint64_t to_fail_ = 0;
};

}  // namespace interlock
