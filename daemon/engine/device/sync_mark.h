// Tells the next leader of a cluster that the shared device has every acknowledged event.
//
// The mark is a setting. It is taken away before any write but a plan's, so while it stands, only
// the rows of events that are not acknowledged can be wrong. One thread at a time uses it.
#pragma once

#include "store/settings.h"

namespace interlock {

class SyncMark {
 public:
  explicit SyncMark(store::Settings& settings) : settings_(settings) {}

  // Until this is called, the other methods store nothing.
  Status Load() {
    IL_ASSIGN_OR_RETURN(const auto found, settings_.ReadSettings(kName));
    stands_ = !found.empty();
    return OkStatus();
  }
  bool stands() const { return stands_.value_or(false); }
  Status Set(bool in_sync) {
    if (stands_.value_or(in_sync) == in_sync) return OkStatus();
    IL_RETURN_IF_ERROR(
        settings_.WriteSettings({{kName, in_sync ? std::optional<Bytes>("1") : std::nullopt}}));
    stands_ = in_sync;
    return OkStatus();
  }

 private:
  // The name is part of the store's format. With its prefix, a seeded cluster does not inherit it.
  static constexpr char kName[] = "cluster/device-in-sync";

  store::Settings& settings_;
  std::optional<bool> stands_;
};

}  // namespace interlock
