// The built-in device, with a call before each batch and each slow read.
#pragma once

#include <functional>
#include <utility>

#include "daemon/backend/software/software_backend.h"

namespace interlock::test {

class ObservedBackend final : public Backend {
 public:
  std::function<void(std::span<const Write>)> on_apply = [](std::span<const Write>) {};
  std::function<void()> on_prepare_read = [] {};
  bool fails_next = false;

  Capabilities capabilities() override { return real_->capabilities(); }
  StatusOr<DeviceTraits> Describe(const Program& program) override {
    return real_->Describe(program);
  }
  Status Load(std::shared_ptr<const Program> program) override {
    return real_->Load(std::move(program));
  }
  Applied Apply(std::span<const Write> batch) override {
    on_apply(batch);
    if (std::exchange(fails_next, false))
      return {Unavailable("jammed"), std::vector<bool>(batch.size())};
    return real_->Apply(batch);
  }
  void Drain() override { real_->Drain(); }
  StatusOr<SharedMap> Read(DeviceTableIndex table) override { return real_->Read(table); }
  void PrepareRead(DeviceTableIndex /*table*/) override { on_prepare_read(); }

 private:
  const std::unique_ptr<Backend> real_ = MakeSoftwareBackend();
};

}  // namespace interlock::test
