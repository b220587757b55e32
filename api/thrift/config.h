// A program and its intent, as one call sees them: the running one, or one that waits for a swap.
//
// A call runs between Begin() and Commit() or Undo(). Handles are read when first needed, and kept
// between calls; they follow what other clients have done meanwhile. For one thread at a time.
#pragma once

#include <map>
#include <memory>
#include <optional>

#include "api/bmv2/nodes.h"
#include "api/service/saved_cells.h"
#include "api/service/service.h"
#include "api/thrift/handled.h"

namespace interlock::thrift {

class Config {
 public:
  // The running one.
  explicit Config(Service& service) : service_(service) {}
  // One whose writes reach no device.
  Config(Service& service, std::shared_ptr<const State> staged);

  void Begin();
  // ABORTED if another client has come first, and the call must run again. An error undoes it.
  Status Commit();
  void Undo();
  // For a call that has changed notes behind the handles' backs.
  void ForgetHandles();

  const State& state() const { return *state_; }
  bool has_program() const { return state_->program() != nullptr; }
  // The rest need a program.
  const Program& program() const { return *state_->program(); }
  Batch& batch() { return batch_; }

  Handled& Entries(TableIndex table) { return Things(bmv2::Kind::kEntry, Raw(table)); }
  Handled& Members(ProfileIndex profile) { return Things(bmv2::Kind::kMember, Raw(profile)); }
  Handled& Groups(ProfileIndex profile) { return Things(bmv2::Kind::kGroup, Raw(profile)); }
  bmv2::Nodes& nodes();

  // With the values that packets have left in its cells.
  std::optional<Entry> FindEntry(BytesView id) const;
  StatusOr<CountersAndRegisters*> cells();
  SavedCells* staged_cells() { return staged_cells_.get(); }
  // Null unless the device has this config's entries, and tells of them.
  LiveEntries* live() const { return staged_cells_ ? nullptr : service_.live_entries(); }

 private:
  Handled& Things(bmv2::Kind kind, uint16_t owner);
  // False if the handles are better read anew.
  bool MarkOthersChanges();
  Status Send(Transaction transaction);

  Service& service_;
  std::unique_ptr<SavedCells> staged_cells_;  // Null for the running one.
  std::shared_ptr<const State> state_ = std::make_shared<State>();
  Revision revision_ = 0;            // That of the handles.
  std::map<Bytes, Handled> things_;  // By IdPrefixOf().
  std::optional<bmv2::Nodes> nodes_;
  Batch batch_;
};

}  // namespace interlock::thrift
