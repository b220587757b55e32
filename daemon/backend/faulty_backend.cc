#include "daemon/backend/faulty_backend.h"

#include <algorithm>

namespace interlock {

Applied FaultyBackend::Apply(std::span<const Write> batch) {
  if (to_fail_ == 0) return real_->Apply(batch);
  const size_t passed = std::min<uint64_t>(to_pass_, batch.size());
  to_pass_ -= passed;
  Applied applied = real_->Apply(batch.first(passed));
  if (passed == batch.size()) return applied;
  if (applied.status.ok()) {
    --to_fail_;
    applied = {Unavailable("an injected fault failed the write"), std::vector<bool>(passed, true)};
  }
  if (applied.took_effect) applied.took_effect->resize(batch.size(), false);
  return applied;
}

}  // namespace interlock
