// The journal: events, programs and snapshots in one folder, as bytes that it does not interpret.
//
// Events have consecutive revisions from 0. What Append() has returned OK for survives a crash and
// a power cut. What Acknowledge() has named is never missing in silence: Open() refuses instead.
//
// One thread at a time calls Append, Abort, Acknowledge and Reopen, and one at a time calls
// WriteSnapshot and Trim. Those two, and any number of readers, may run side by side.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "model/base/bytes.h"
#include "model/base/status.h"

namespace rocksdb {
class Env;
}

namespace interlock::store {

// Raised whenever an older release could misread the store.
inline constexpr uint32_t kFormatVersion = 3;

struct Record {
  uint64_t revision = 0;
  Bytes event;
  std::string request_id;        // Empty: none.
  std::optional<Bytes> program;  // If the event loads one.
};

struct StoredProgram {
  uint64_t revision = 0;  // Of the event that loaded it.
  Bytes bytes;
};

struct SnapshotInfo {
  uint64_t revision = 0;
  uint64_t bytes = 0;
};

class Journal {
 public:
  // Creates the store if the folder is absent or empty. Refuses a folder that another process has
  // open, a newer format, and damage to acknowledged data, each by name. Tests pass an `env` to
  // inject disk faults; it must outlive the journal.
  static StatusOr<std::unique_ptr<Journal>> Open(const std::filesystem::path& folder,
                                                 rocksdb::Env* env = nullptr);

  // The same checks on a store that must exist. It changes no data, and the journal takes no write.
  static StatusOr<std::unique_ptr<Journal>> OpenToRead(const std::filesystem::path& folder);

  virtual ~Journal() = default;

  // The newest event's revision; absent in a new store.
  virtual std::optional<uint64_t> last() const = 0;
  // The oldest event that is kept, or last() + 1 if Trim() took them all; 0 in a new store.
  virtual uint64_t first() const = 0;
  virtual std::optional<SnapshotInfo> snapshot() const = 0;

  // Writes the next events, all or none, with one sync. After a failure they may or may not be
  // there, and every write is refused until Reopen() has settled it.
  virtual Status Append(std::span<const Record> records) = 0;
  // Voids the events from `revision` on, with one sync; none may have been acknowledged. The
  // events that Open() found count as acknowledged.
  virtual Status Abort(uint64_t revision) = 0;
  // Raises the watermark, which lives outside RocksDB. Call it before answering. It does not sync.
  virtual Status Acknowledge(uint64_t revision) = 0;
  // Syncs the watermark if it has moved. Any thread may call it.
  virtual Status SyncWatermark() = 0;
  // Closes and opens the database, keeping the folder's lock. It waits for the reads in
  // progress; new ones are UNAVAILABLE until a call has succeeded.
  virtual Status Reopen() = 0;

  // Visits the events from `revision` on, in order, until `visit` returns false or an error.
  // OUT_OF_RANGE if that one has been trimmed; DATA_LOSS at a gap.
  using EventVisitor = std::function<StatusOr<bool>(uint64_t revision, BytesView event)>;
  virtual Status ReadEvents(uint64_t revision, const EventVisitor& visit) const = 0;
  // The revision of the kept event with this request id.
  virtual StatusOr<std::optional<uint64_t>> FindRequest(std::string_view request_id) const = 0;
  // The program in force at a kept revision, or at the snapshot's.
  virtual StatusOr<StoredProgram> ProgramAt(uint64_t revision) const = 0;

  // Stores the chunks that `next` gives, until it gives none, as the state at an acknowledged
  // revision. The old snapshot stays until the new one is durable; an error from `next` gives up.
  using ChunkSource = std::function<StatusOr<std::optional<Bytes>>()>;
  virtual Status WriteSnapshot(uint64_t revision, const ChunkSource& next) = 0;
  // Visits the chunks of snapshot(), in order. DATA_LOSS if one is missing.
  virtual Status ReadSnapshot(const std::function<Status(BytesView chunk)>& visit) const = 0;
  // The same for the checkpoint of live values, which belongs to the program that a revision
  // loaded. One thread at a time writes it. The visit is left out if it is of another program.
  virtual Status WriteCheckpoint(uint64_t program_revision, const ChunkSource& next) = 0;
  virtual Status ReadCheckpoint(uint64_t program_revision,
                                const std::function<Status(BytesView chunk)>& visit) const = 0;

  // Small values beside the history, which any thread may read and write. A write is synced, and
  // is all or nothing; an absent value erases.
  virtual StatusOr<std::map<std::string, Bytes>> Settings(std::string_view prefix) const = 0;
  virtual Status WriteSettings(const std::map<std::string, std::optional<Bytes>>& settings) = 0;

  // Puts a file for the operator beside the store, durably, and returns its path.
  virtual StatusOr<std::filesystem::path> WriteFile(const std::string& name, BytesView content) = 0;

  // Makes a store of its own within the data folder, from links where it can, and returns its path.
  // No event may be appended meanwhile. The caller removes it, or else the next Open() does.
  virtual StatusOr<std::filesystem::path> Copy() = 0;

  // Drops the events before `revision`, with their request ids and the programs that only they
  // need. It keeps every event after the snapshot, whatever `revision` is.
  virtual Status Trim(uint64_t revision) = 0;
};

}  // namespace interlock::store
