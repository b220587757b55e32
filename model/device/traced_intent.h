// The intent as the built-in pipeline sees it during a trace, since no backend may read a State.
//
// With IntentNames, a trace speaks of entries, members and groups where the device has rows. With
// IntentRows, the pipeline has no rows of its own, and asks for each as a packet needs it.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "model/device/data_plane.h"
#include "model/device/live_entries.h"
#include "model/device/plan.h"
#include "model/device/switch_controls.h"

namespace interlock {

// For each key field, every value of the controller's that stands for the packet's.
using KeyChoices = std::vector<std::vector<Bytes>>;
// The values, each with the other names of its port.
KeyChoices ChoicesFor(const TableShape& table, const KeyValues& key);

// An entry with nothing but its key, if the step's row has that key. It stands in for one that is
// not in the intent, as when a packet has just added it, or a commit is writing it.
std::optional<Entry> EntryShownByRow(const Program& program, const PacketStep& step);

// How a selector came to its member.
struct Selection {
  uint64_t hash = 0;
  uint64_t slots = 0;  // It is 0 if the device has selectors of its own, which show no slots.
  // Unless it is 0, the hash played no part, and the trace follows one of so many members.
  size_t choices = 0;
};

class IntentNames {
 public:
  virtual ~IntentNames() = default;

  // The one that the positions in steps refer to.
  virtual const Program& program() const = 0;
  // Fills in the entry and the member of a step that has its key and its lookups.
  virtual void Name(PacketStep& step) const = 0;
  // The handle of the entry that has this hit index, if it has one.
  virtual std::optional<Handle> HandleAt(TableIndex table, uint64_t hit_index) const = 0;
};

// The row that a device would find for a key, or its default.
struct IntentRow {
  LookupStep lookup;
  Bytes entry;  // The key of the row's entry; empty for the default.
  std::optional<MeterRates> meter;
  std::vector<Stamp> stamps;
};

// One thread at a time may use it.
class IntentRows : public IntentNames {
 public:
  // The result lasts as long as this object. Built-in tables are asked for in the same way.
  virtual const IntentRow& Match(TableIndex table, const KeyChoices& key) = 0;
  // Goes on from the row that Match() has just found, and adds the steps to the member's row.
  // `hash` is null if the table has no selector's calculation. It is called only for a group.
  virtual std::optional<Selection> FollowProfile(TableIndex table,
                                                 const std::function<uint64_t()>& hash,
                                                 LookupSteps& steps) = 0;
  virtual Allowance AllowanceOf(TableIndex table) = 0;
};

// A compiled pipeline that has no rows and that no packet has ever changed. Any thread may use it.
class BlankPipeline : public CustomHashes {
 public:
  // With `repeatable`, meters are green, time stands still, and each random number is the middle
  // of its range.
  virtual StatusOr<PacketTrace> Trace(const Packet& packet, IntentRows& rows, bool repeatable) = 0;
};

class IntentRunner {
 public:
  using NameSource = std::function<std::unique_ptr<IntentNames>()>;

  virtual ~IntentRunner() = default;

  // The device's own traces and stories ask `source` for the newest intent, from any thread.
  virtual void NameRowsBy(NameSource source) = 0;
  // What PacketTracer::Trace() would give once `plan` had brought the device to these rows. They
  // must be of the program that it runs.
  virtual StatusOr<PacketTrace> TraceAfter(const Plan& plan, IntentRows& rows,
                                           const Packet& packet) = 0;
  // For any program that has the built-in traits. It gets the device's drop port and queues.
  virtual StatusOr<std::unique_ptr<BlankPipeline>> CompileBlank(
      std::shared_ptr<const Program> program) = 0;
};

}  // namespace interlock
