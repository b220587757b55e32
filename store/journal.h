// All that the daemon stores. Each part of the engine takes only the interfaces that it needs.
#pragma once

#include "store/event_log.h"
#include "store/settings.h"
#include "store/snapshot_store.h"

namespace interlock::store {

class Journal : public EventLog, public SnapshotStore, public Settings {
 public:
  // Puts a file for the operator beside the store, durably, and returns its path.
  virtual StatusOr<std::string> WriteFile(const std::string& name, BytesView content) = 0;

  // Freezes the store; no event may be appended during the call. The result sends it as a tar file,
  // in pieces, until `send` returns false.
  using BackupSender = std::function<Status(const std::function<bool(BytesView)>& send)>;
  virtual StatusOr<BackupSender> Backup() = 0;
};

}  // namespace interlock::store
