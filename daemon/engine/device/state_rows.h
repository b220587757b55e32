// The rows that a device would have for a state, each worked out when a packet asks for it.
#pragma once

#include <map>
#include <memory>

#include "daemon/engine/device/trace_reads.h"
#include "model/device/traced_intent.h"
#include "model/plan/rows/lower.h"

namespace interlock {

// Counts through the combinations of members that a packet's selectors could pick. Which selectors
// it meets depends on the earlier picks, so the ways form a tree, which is walked depth first.
class WayCounter {
 public:
  // Which of `choices` members to take. A group gives the same one again for the same hash.
  size_t Pick(const EntityId& group, uint64_t hash, size_t choices);
  // Goes on to the next way. Returns false after the last.
  bool Next();
  // How many ways are sure to follow the present one.
  size_t ways_ahead() const;

 private:
  struct Fork {
    size_t taken = 0;
    size_t choices = 0;
  };

  std::vector<Fork> forks_;
  std::map<std::pair<EntityId, uint64_t>, size_t>
      met_;  // On this way, with their places in forks_.
};

// One thread at a time may use it, for any number of packets.
class StateRows final : public IntentRows {
 public:
  // The state must have a program. With `ways`, that picks members in place of the hashes.
  StateRows(std::shared_ptr<const State> state, PortSet down, WayCounter* ways = nullptr)
      : state_(std::move(state)), down_(std::move(down)), ways_(ways) {}

  // All that it has been asked for.
  TraceReads& reads() { return reads_; }

  const Program& program() const override { return *state_->program(); }
  void Name(PacketStep& step) const override;
  std::optional<Handle> HandleAt(TableIndex table, uint64_t hit_index) const override;
  const IntentRow& Match(TableIndex index, const KeyChoices& key) override;
  std::optional<Selection> FollowProfile(TableIndex table, const std::function<uint64_t()>& hash,
                                         LookupSteps& steps) override;
  Allowance AllowanceOf(TableIndex table) override;

 private:
  // Notes the member or the group that an entry names, and returns the group's id, if any.
  EntityId NoteTarget(TableIndex table, BytesView key);
  // One slot for each member of the group that some hash could pick.
  const std::vector<uint64_t>& DistinctSlots(const EntityId& id);

  const std::shared_ptr<const State> state_;
  const PortSet down_;
  WayCounter* const ways_;
  const DesiredState desired_{*state_, down_};
  RowFinder finder_{desired_};
  TraceReads reads_;

  struct MatchedRow {
    IntentRow row;
    EntityId group;  // Empty unless its entry has a group or a list.
  };
  std::map<std::pair<TableIndex, KeyChoices>, MatchedRow> matched_;
  const MatchedRow* last_ = nullptr;
  std::map<EntityId, std::vector<uint64_t>> distinct_slots_;
};

}  // namespace interlock
