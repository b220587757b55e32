// A CRC or a Toeplitz hash with an operator's parameters. It never changes once it is made.
#pragma once

#include <memory>

#include "model/device/switch_controls.h"

namespace interlock::pipeline {

class CustomHash {
 public:
  // INVALID_ARGUMENT for bad parameters.
  static StatusOr<std::shared_ptr<const CustomHash>> Make(const HashSetting& setting);
  virtual ~CustomHash() = default;

  virtual uint32_t Of(const uint8_t* bytes, size_t size) const = 0;
};

}  // namespace interlock::pipeline
