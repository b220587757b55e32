// Events and programs, as bytes that the store does not interpret.
//
// Events have consecutive revisions from 0. What Append() has returned OK for survives a crash and
// a power cut. What Acknowledge() has named is never missing in silence: opening is refused
// instead.
//
// One thread at a time calls Append, Abort, Acknowledge and Reopen, and one at a time calls Trim.
// Those two, and any number of readers, may run side by side.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>

#include "model/base/bytes.h"
#include "model/base/status.h"

namespace interlock::store {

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

class EventLog {
 public:
  virtual ~EventLog() = default;

  // The newest event's revision; absent in a new store.
  virtual std::optional<uint64_t> last() const = 0;
  // The oldest event that is kept, or last() + 1 if Trim() took them all; 0 in a new store.
  virtual uint64_t first() const = 0;

  // Writes the next events, all or none, with one sync. After a failure they may or may not be
  // there, and every write is refused until Reopen() has found out.
  virtual Status Append(std::span<const Record> records) = 0;
  // Voids the events from `revision` on, with one sync; none may have been acknowledged. The
  // events that were there when the log was opened count as acknowledged.
  virtual Status Abort(uint64_t revision) = 0;
  // Raises the watermark, by which a loss is noticed. Call it before answering. It does not sync.
  virtual Status Acknowledge(uint64_t revision) = 0;
  // Syncs the watermark if it has moved. Any thread may call it.
  virtual Status SyncWatermark() = 0;
  // Starts afresh after a failure. It waits for the reads in progress; new ones are UNAVAILABLE
  // until a call has succeeded.
  virtual Status Reopen() = 0;

  // Visits the events from `revision` on, in order, until `visit` returns false or an error.
  // OUT_OF_RANGE if that one has been trimmed; DATA_LOSS at a gap.
  using EventVisitor = std::function<StatusOr<bool>(uint64_t revision, BytesView event)>;
  virtual Status ReadEvents(uint64_t revision, const EventVisitor& visit) const = 0;
  // The revision of the kept event with this request id.
  virtual StatusOr<std::optional<uint64_t>> FindRequest(std::string_view request_id) const = 0;
  // For a request whose event came before this store joined its cluster: what the cluster has kept
  // of that event.
  virtual StatusOr<std::optional<Bytes>> FindSummary(std::string_view /*request_id*/) const {
    return std::nullopt;
  }
  // The program in force at a kept revision, or at the snapshot's.
  virtual StatusOr<StoredProgram> ProgramAt(uint64_t revision) const = 0;

  // Drops the events before `revision`, with their request ids and the programs that only they
  // need. It keeps every event after the snapshot, whatever `revision` is.
  virtual Status Trim(uint64_t revision) = 0;
};

}  // namespace interlock::store
