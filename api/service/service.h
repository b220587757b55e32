// What the front ends can ask of the daemon.
//
// Any thread may call any method. No answer rests on a transaction that can still abort.
#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "model/base/shared_map.h"
#include "model/base/status.h"
#include "model/device/condition.h"
#include "model/device/data_plane.h"
#include "model/device/live_entries.h"
#include "model/device/plan.h"
#include "model/intent/state.h"
#include "model/intent/transaction.h"
#include "model/journal/event.h"

namespace interlock {

// A daemon's place in its cluster. A daemon without one always leads.
struct Role {
  bool leads = true;
  std::string cluster;  // Its name; empty without --etcd.
  uint64_t term = 0;    // The leader's, which rises with each takeover; 0 while none is known.
  // The leader's addresses, also if it is this daemon. They are empty while no leader is known.
  std::string leader_url;   // Of REST, such as http://10.0.0.1:8559.
  std::string leader_grpc;  // Of P4Runtime, as HOST:PORT.
  std::string trouble;      // Why the daemon cannot follow the cluster, as when etcd is away.
};

struct Health {
  enum class Condition : uint8_t {
    kOk,
    kDegraded,  // The device differs from the intent; only deletes are accepted.
    kFailed,    // The journal cannot be written; no transaction is accepted.
  };

  Condition condition = Condition::kOk;
  std::string cause;  // Empty when all is well.
  Revision revision = 0;
  Revision oldest_revision = 0;  // Events after this one can be read.
  DeviceCondition device;
  Role role;
  std::optional<Unconfirmed> unconfirmed;
};

// The device at one revision.
struct DeviceRows {
  std::shared_ptr<const Program> program;
  // For each device table, EncodeRow() by Write::Place(). The default comes first, under the empty
  // key.
  std::vector<SharedMap> tables;
};

// How the device's rows differ from those that the intent asks for.
struct Drift {
  size_t missing = 0;
  size_t extra = 0;
  size_t different = 0;

  bool in_sync() const { return missing + extra + different == 0; }
};

struct LookupRequest {
  std::shared_ptr<const Program> program;
  TableIndex table{};
  std::vector<Bytes> key;  // One value for each of the table's key fields.
  uint64_t hash = 0;       // Stands for the selector's hash.
};

// What became of a transaction that had to wait for moves.
struct PendingOutcome {
  Pending::Phase phase = Pending::Phase::kWaiting;
  Answer answer;  // While it waits, with `pending` and the moves that await an answer.
  Status error;   // If it failed.
};

struct ProgramChange {
  ProgramFiles files;
  // The intent to start with. Absent: the present one. A state without a program has none. If it is
  // given, the device's counters and registers are wiped, though the files be the same.
  std::optional<State> intent;
  bool dry_run = false;      // The device is asked whether it could run it, and nothing changes.
  MemoryHold hold_memory;    // As in Transaction.
  bool sets_cookie = false;  // Otherwise the running files keep their cookie if none is given.
  std::string author;        // As in Transaction.
};

// What a transaction would answer as a dry run, and what would then become of a packet.
struct WhatIf {
  Answer answer;
  PacketTrace packet_trace;
};

// By name; an absent value erases.
using SettingChanges = std::map<std::string, std::optional<Bytes>>;

class Service {
 public:
  virtual ~Service() = default;

  virtual Health health() const = 0;
  // If it says that the daemon leads, a state that is read afterwards has every transaction that
  // any daemon had acknowledged before the call.
  virtual Role role() const { return {}; }
  // OK if the daemon leads, and otherwise NotLeader(). Transact(), SetProgram() and WriteSettings()
  // ask for themselves, and so do the reads of a device that is not within the daemon. A front end
  // must ask before it changes anything through data_plane().
  virtual Status CheckLeads() const { return OkStatus(); }
  // The latest revision, frozen: holding it stalls nobody.
  virtual std::shared_ptr<const State> state() const = 0;

  // An earlier one. OUT_OF_RANGE if the history does not reach back so far.
  virtual StatusOr<std::shared_ptr<const State>> StateAt(Revision revision) = 0;

  // Returns once the transaction is on disk and on the device, or has left no trace. The error is
  // INTERNAL if the device failed and the plan was rolled back. After an Approve or a Deny, the
  // transactions that waited for it have gone as far as they can.
  virtual StatusOr<Answer> Transact(const Transaction& transaction) = 0;
  // The same for transactions of different senders, as if each had a thread of its own. They may
  // share a sync, but each commits or fails by itself. The answers are in their order.
  virtual std::vector<StatusOr<Answer>> TransactAll(
      std::span<const Transaction* const> transactions);
  // NOT_FOUND if there was no such transaction, or it ended too long ago.
  virtual StatusOr<PendingOutcome> OutcomeOf(PendingId id) = 0;
  // Loads a program and keeps the intent, or refuses and names what does not fit. Loading the
  // same files again changes nothing. Returns the state that has the program.
  virtual StatusOr<std::shared_ptr<const State>> SetProgram(ProgramChange change) = 0;

  // What a front end keeps through restarts that is no intent. A write is durable and whole, makes
  // no revision and needs no program.
  virtual StatusOr<std::map<std::string, Bytes>> Settings(std::string_view prefix) = 0;
  virtual Status WriteSettings(const SettingChanges& changes) = 0;

  // The events after a revision, oldest first: at most `limit`, and fewer if they are large, but
  // at least one if there is any. OUT_OF_RANGE if the history no longer reaches back so far.
  virtual StatusOr<std::vector<Event>> Events(Revision after, size_t limit) = 0;
  // Returns true as soon as there is a revision after `after`, or false at the timeout.
  virtual bool AwaitRevision(Revision after, std::chrono::milliseconds timeout) = 0;

  // These fail with FAILED_PRECONDITION while there is no program.
  // Given a table's name, ReadDevice() leaves the other tables empty.
  virtual StatusOr<DeviceRows> ReadDevice(std::optional<std::string_view> only) = 0;
  // Returns the drift that was found, before any repair.
  virtual StatusOr<Drift> Audit(bool repair) = 0;
  virtual StatusOr<LookupSteps> Lookup(const LookupRequest& request) = 0;
  // Plans a dry run, which no packet check refuses, and traces the state that it would make.
  // `packet_for` makes the packet for that state.
  using PacketMaker = std::function<StatusOr<Packet>(const State&)>;
  virtual StatusOr<WhatIf> TraceAfter(const Transaction& /*dry_run*/,
                                      const PacketMaker& /*packet_for*/) {
    return Unimplemented("this service traces no updates; leave them out");
  }

  // What becomes of the packet of each check that a state has, by the check's name.
  virtual std::map<std::string, CheckOutcome> CheckOutcomes(const State& /*state*/) { return {}; }

  // The interfaces live as long as the service.
  virtual DataPlane data_plane() const = 0;
  LiveEntries* live_entries() const { return data_plane().live_entries; }

  // In Prometheus's text format.
  virtual std::string MetricsText() = 0;
  // Freezes the store at the newest revision. The result sends it as a tar file, in pieces, until
  // `send` returns false.
  using BackupSender = std::function<Status(const std::function<bool(BytesView)>& send)>;
  virtual StatusOr<BackupSender> Backup() = 0;

  // Lets `fail_after` device writes pass, then fails `count`; a count of 0 clears the fault.
  // PERMISSION_DENIED unless the daemon was started with --allow-faults.
  virtual Status InjectFaults(uint64_t fail_after, uint64_t count) = 0;
};

// Makes the changes, and in the same write erases all other settings that start with `prefix`.
Status ReplaceSettings(Service& service, std::string_view prefix, SettingChanges changes);

// UNAVAILABLE with Cause::kNotLeader. It names the leader, or says why there is none.
Status NotLeader(const Role& role);

// The error of any call that needs a program while there is none.
Status NoProgram();

}  // namespace interlock
