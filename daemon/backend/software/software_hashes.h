// Sets the parameters of the hashes of the program that packets run.
#pragma once

#include "daemon/backend/software/software_data_plane.h"
#include "model/device/switch_controls.h"

namespace interlock {

class SoftwareHashes final : public CustomHashes {
 public:
  explicit SoftwareHashes(const SoftwareDataPlane& plane) : plane_(plane) {}

  Status SetHash(const HashSetting& setting) override {
    const std::shared_ptr<LoadedProgram> loaded = plane_.active();
    if (loaded != nullptr && loaded->program->pipeline)
      return loaded->pipeline->hashes().Set(setting);
    return NotFound("no pipeline is loaded, so there is no calculation \"{:.60}\"; load one first",
                    setting.calculation);
  }

 private:
  const SoftwareDataPlane& plane_;
};

}  // namespace interlock
