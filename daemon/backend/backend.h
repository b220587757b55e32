// A device, as the engine sees it: a program, its device tables and their rows, and nothing of
// intent.
//
// The engine makes one call at a time, from any thread. Order, rollback and repair live above this
// interface, so a backend only does what it is told and reports what happened.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "model/base/leader_term.h"
#include "model/base/shared_map.h"
#include "model/base/status.h"
#include "model/device/condition.h"
#include "model/device/data_plane.h"
#include "model/device/inventory.h"
#include "model/device/live_entries.h"
#include "model/device/plan.h"
#include "model/intent/intent_changes.h"
#include "model/intent/transaction.h"
#include "model/program/program.h"

namespace interlock {

// Without it, mode `atomic` is refused.
class AtomicHold {
 public:
  virtual ~AtomicHold() = default;
  // Packets see none of the writes after Hold(), nor a program loaded after it, until Release(),
  // and then all at once.
  virtual void Hold() = 0;
  virtual void Release() = 0;
};

// The row that a key matched.
struct Matched {
  Bytes key;  // Packed; empty if no row matched and this is the default.
  Call call;
  std::optional<uint32_t> hit_index;  // The row's address, if its table has a hit index.
};

// Without it, the engine searches the rows that it reads.
class RowLookup {
 public:
  virtual ~RowLookup() = default;
  // The row that the device picks for one value of each key field. The table is one of the loaded
  // program's, and the values have their fields' own form; see FitValue().
  virtual StatusOr<Matched> Match(DeviceTableIndex table, std::span<const Bytes> key) = 0;
};

// For a device that outlives the daemon. Without it, a new store replaces what the device has.
class RowDump {
 public:
  virtual ~RowDump() = default;
  // The rows that the device holds now, under whatever program it runs, as a P4Runtime WriteRequest
  // in text form. Empty if it has only what that program starts with. It changes nothing.
  virtual StatusOr<std::string> ExistingRows() = 0;

  // The rest serves `--existing-rows adopt`, and comes before the first Load(). None of it writes.

  // The program that the device runs. An error if it runs none.
  virtual StatusOr<ProgramFiles> RunningProgram() { return CannotAdopt(); }
  // What the device holds, for a program that has the traits of Describe(). An error names what no
  // row can describe, or what Load() would change.
  virtual StatusOr<Inventory> TakeInventory(const Program& /*program*/) { return CannotAdopt(); }
  // Keeps other controllers from writing, if the device can.
  virtual Status Claim() { return OkStatus(); }

 private:
  static Status CannotAdopt() {
    return Unimplemented("this backend cannot adopt; use another value of --existing-rows");
  }
};

// Without it, only a rollback finds what the device cannot do.
class DeviceRules {
 public:
  virtual ~DeviceRules() = default;
  // Refuses an update that the device could not carry out, whatever else it holds. The planner asks
  // from any thread, for dry runs too, so it must be quick and must not wait for the device. A
  // delete has only its entity's id.
  virtual Status CheckUpdate(const Program& program, Op op, const Entity& entity) const = 0;
  // Likewise for a rule about several entities, once all references are known to be met. An error
  // should come out of ForEachWritten(), which lets it name the update at fault.
  virtual Status CheckChanges(const IntentChanges& /*changes*/) const { return OkStatus(); }
};

// Without it, the device counts as connected, and as having every row that it has accepted. Any
// thread may call it at any time, so it must be quick and must not wait for the device.
class ConditionReport {
 public:
  virtual ~ConditionReport() = default;
  virtual DeviceCondition Condition() = 0;
  // Warnings of what the backend would hold back of a transaction, or has if that is applied.
  virtual std::vector<std::string> WarningsFor(const IntentChanges& /*changes*/) { return {}; }
};

// For a daemon of a cluster. The engine itself writes to a shared device only while its term holds,
// but a pause of the process can come between that check and the write. Without this interface,
// nothing else keeps a deposed leader from the device.
class Takeover {
 public:
  virtual ~Takeover() = default;
  // The daemon leads from now on. It comes before the term's first Load().
  virtual void Lead(std::shared_ptr<LeaderTerm> term) = 0;
  // Another daemon leads, so the backend must send no packet, and leave a shared device alone. It
  // is the first call that a daemon of a cluster makes. A term that ends only because etcd is away
  // is not followed by it. It may come during another call, which it should cut short.
  virtual void StandBy() = 0;
};

// Without it, a new leader reads the whole device before it takes a write.
class KeyedRead {
 public:
  virtual ~KeyedRead() = default;
  // As Backend::Read(), but only at these values of Write::Place(); the result may have more rows.
  // It follows a Load(), and afterwards Apply() must work on any table with no further read.
  virtual StatusOr<SharedMap> ReadRows(DeviceTableIndex table, std::span<const Bytes> places) = 0;
};

// The optional interfaces; each is null if the backend lacks it.
struct Capabilities {
  AtomicHold* hold = nullptr;
  RowLookup* lookup = nullptr;
  RowDump* dump = nullptr;
  const DeviceRules* rules = nullptr;
  ConditionReport* condition = nullptr;
  DataPlane data_plane;
  bool high_latency =
      false;  // A batch costs a round trip, so batches are joined where that is safe.
  Takeover* takeover = nullptr;
  KeyedRead* keyed_read = nullptr;
  // Each daemon of a cluster has a device of its own, which a standby keeps filled. It must be able
  // to hold. Otherwise they share one, and a standby does not call the backend.
  bool own_device = false;
};

// What became of a batch.
struct Applied {
  Status status;
  // If `status` is an error: for each write, whether it took effect. Absent if the device's answer
  // is unknown, as after a timeout.
  std::optional<std::vector<bool>> took_effect;
};

class Backend {
 public:
  virtual ~Backend() = default;

  // The answer never changes.
  virtual Capabilities capabilities() { return {}; }

  // What the device would make of a program, or why it cannot run it. It changes nothing. The
  // engine loads the program again with these traits, and gives that one to Load().
  virtual StatusOr<DeviceTraits> Describe(const Program& program) = 0;

  // Makes the device run `program`. Its rows stay if it runs that program already; otherwise each
  // table starts with its initial default alone. A refusal changes nothing. Until the first call,
  // the backend leaves the device to whoever runs it.
  virtual Status Load(std::shared_ptr<const Program> program) = 0;

  // The writes may be done in any order. One fails if it inserts a key that is there or into a
  // full table, or modifies or deletes a key that is not there. In an addressed memory the same
  // holds for the address. UNAVAILABLE says that the device is away, and trying again may help.
  virtual Applied Apply(std::span<const Write> batch) = 0;

  // No later write may take effect until every packet that began before the call has left.
  virtual void Drain() = 0;

  // What the device holds now: EncodeRow() by Write::Place(), with the default under the empty key.
  virtual StatusOr<SharedMap> Read(DeviceTableIndex table) = 0;
  // Does the slow part of Read() ahead, if it can. This is the one call that is not alone: a port's
  // failover may call Apply() and Drain() meanwhile.
  virtual void PrepareRead(DeviceTableIndex /*table*/) {}

  // An error if the rows may have changed behind the engine's back since Load(), as by a reboot or
  // a lost link. The engine asks a few times a second, and then loads and repairs. It must not
  // wait.
  virtual Status Check() { return OkStatus(); }
};

}  // namespace interlock
