// The snapshot of the state and the checkpoint of live values. Each is replaced whole: the old one
// stays until the new one is durable.
//
// Any thread may read. The thread that trims the event log writes the snapshot, and one thread at a
// time writes the checkpoint.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>

#include "model/base/bytes.h"
#include "model/base/status.h"

namespace interlock::store {

struct SnapshotInfo {
  uint64_t revision = 0;
  uint64_t bytes = 0;
};

class SnapshotStore {
 public:
  // Gives chunks, and at last nothing. An error ends the write.
  using ChunkSource = std::function<StatusOr<std::optional<Bytes>>()>;
  using ChunkVisitor = std::function<Status(BytesView chunk)>;

  virtual ~SnapshotStore() = default;

  virtual std::optional<SnapshotInfo> snapshot() const = 0;
  // The revision must be an acknowledged one.
  virtual Status WriteSnapshot(uint64_t revision, const ChunkSource& next) = 0;
  // Visits the chunks in order. DATA_LOSS if one is missing.
  virtual Status ReadSnapshot(const ChunkVisitor& visit) const = 0;

  // A checkpoint belongs to the program that a revision loaded. Another's is not visited.
  virtual Status WriteCheckpoint(uint64_t program_revision, const ChunkSource& next) = 0;
  virtual Status ReadCheckpoint(uint64_t program_revision, const ChunkVisitor& visit) const = 0;
};

}  // namespace interlock::store
