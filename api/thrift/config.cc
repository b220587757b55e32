#include "api/thrift/config.h"

#include <algorithm>

#include "api/bmv2/refusal.h"
#include "api/service/entity_range.h"
#include "model/intent/check.h"
#include "model/plan/planner.h"

namespace interlock::thrift {
namespace {

constexpr size_t kEventsAtOnce = 256;

}  // namespace

Config::Config(Service& service, std::shared_ptr<const State> staged)
    : service_(service), staged_cells_(std::make_unique<SavedCells>()), state_(std::move(staged)) {}

void Config::Begin() {
  if (staged_cells_) return;
  const std::shared_ptr<const State> earlier = std::exchange(state_, service_.state());
  if (earlier->program() != state_->program()) ForgetHandles();
  if (revision_ != state_->revision() && (!things_.empty() || nodes_) && !MarkOthersChanges())
    ForgetHandles();
  revision_ = state_->revision();
}

void Config::ForgetHandles() {
  things_.clear();
  nodes_.reset();
}

// A table catches up only when a call needs it, since that call then also writes the missing notes.
bool Config::MarkOthersChanges() {
  size_t held = Handled::kFewChanges;
  std::map<std::string_view, Handled*> by_notes;
  for (auto& [prefix, things] : things_) {
    held += things.size();
    by_notes[things.note_prefix()] = &things;
  }
  if (state_->revision() - revision_ > held) return false;
  const Bytes multicast = IdOf(program().multicast_groups, {});
  const auto mark = [&](const Change& change) {
    const Bytes prefix = change.id.substr(0, kIdPrefixBytes);
    if (KindOf(prefix) == RecordKind::kNote) {
      const std::string_view name = BytesView(change.id).substr(kIdPrefixBytes);
      const std::string_view folder = name.substr(0, name.rfind('/') + 1);
      if (const auto owner = by_notes.find(folder); owner != by_notes.end())
        owner->second->MarkChanged(change.id, change.before.has_value());
      if (std::ranges::count(bmv2::kReplicationPrefixes, folder) > 0) nodes_.reset();
    } else if (prefix == multicast) {
      nodes_.reset();
    } else if (change.id != prefix && things_.contains(prefix)) {
      things_.at(prefix).MarkChanged(change.id, change.before.has_value());
    }
  };
  while (revision_ < state_->revision()) {
    const StatusOr<std::vector<Event>> events =
        service_.Events(revision_, std::min<size_t>(kEventsAtOnce, state_->revision() - revision_));
    if (!events.ok() || events->empty()) return false;
    for (const Event& event : *events) std::ranges::for_each(event.changes, mark);
    revision_ = events->back().revision;
  }
  std::erase_if(things_, [](const auto& named) { return named.second.far_behind(); });
  return true;
}

Handled& Config::Things(bmv2::Kind kind, uint16_t owner) {
  const Bytes prefix = IdPrefixOf(kind, owner);
  if (const auto kept = things_.find(prefix); kept != things_.end()) {
    if (kept->second.CatchUp(*state_)) return kept->second;
    things_.erase(kept);
  }
  return things_.try_emplace(prefix, *state_, kind, owner).first->second;
}

bmv2::Nodes& Config::nodes() {
  if (nodes_) return *nodes_;
  bmv2::Notes notes;
  for (const std::string_view prefix : bmv2::kReplicationPrefixes) AddNotes(*state_, prefix, notes);
  std::map<uint64_t, std::vector<bmv2::Replica>> groups;
  for (const Entity& entity : EntityRange(*state_, program().multicast_groups)) {
    const auto& group = std::get<Entry>(entity);
    groups[ReadNumber(group.key)] = ReplicasOf(program(), group);
  }
  // Each change is sent alone, so no state in between needs to be doubted.
  return nodes_.emplace(notes, groups, /*linked=*/false);
}

std::optional<Entry> Config::FindEntry(BytesView id) const {
  std::optional<Entity> entity = state_->Find(id);
  if (!entity) return std::nullopt;
  ShowLive(live(), program(), *entity);
  return std::get<Entry>(*std::move(entity));
}

StatusOr<CountersAndRegisters*> Config::cells() {
  CountersAndRegisters* cells = staged_cells_ ? staged_cells_.get() : service_.data_plane().cells;
  if (cells == nullptr) return Unimplemented("this device has no counters or registers");
  return cells;
}

Status Config::Send(Transaction transaction) {
  if (staged_cells_) {
    IL_ASSIGN_OR_RETURN(Planned planned, PlanTransaction(*state_, transaction));
    state_ = std::make_shared<const State>(std::move(planned.state));
    return OkStatus();
  }
  transaction.if_revision = revision_;
  IL_ASSIGN_OR_RETURN(const Answer answer, service_.Transact(transaction));
  // Entries that packets have added may take a revision just before a conditional transaction.
  if (answer.revision > revision_ + 1) ForgetHandles();
  revision_ = answer.revision;
  return OkStatus();
}

Status Config::Commit() {
  Status status;
  if (!batch_.empty()) {
    status = Send({.program = state_->program(),
                   .updates = batch_.TakeUpdates(program()),
                   .may_wait = false,
                   .may_fall_back = true,
                   .allows_empty_groups = true});
  }
  if (status.ok()) {
    batch_ = {};
    return status;
  }
  if (absl::IsFailedPrecondition(status) && !BrokenCheckOf(status))
    status = bmv2::Refusal("table", batch_.in_use, MessageOf(status));
  if (batch_.only_reads && !absl::IsAborted(status)) status = OkStatus();
  Undo();
  return status;
}

void Config::Undo() {
  batch_.Undo();
  batch_ = {};
}

}  // namespace interlock::thrift
