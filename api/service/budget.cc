#include "api/service/budget.h"

#include <algorithm>
#include <numeric>

namespace interlock {
namespace {

using std::chrono::hours;
using std::chrono::milliseconds;
using std::chrono::minutes;

constexpr size_t kAnyNumber = SIZE_MAX;
constexpr minutes kQueuePatience{1};
// Long enough for a request whose client has just hung up to notice that, and leave.
constexpr milliseconds kBriefPatience{500};
constexpr hours kNoDeadline{24 * 365 * 100};

// In the order of RequestKind.
constexpr Quota kQuotas[] = {
    {"health checks", kAnyNumber, {}, minutes(1)},
    {"uploads", kAnyNumber, {}, minutes(10)},
    {"transactions", 64, kQueuePatience, minutes(10)},
    {"queries", 16, kQueuePatience, minutes(10)},
    {"reads of the whole state or device", 16, kQueuePatience, minutes(10)},
    {"backups", 4, kQueuePatience, hours(1)},
    {"long polls", 64, kBriefPatience, minutes(10)},
    {"event streams", limits::kEventStreams, kBriefPatience, kNoDeadline},
    {"P4Runtime writes", 64, kQueuePatience, minutes(10)},
    {"P4Runtime reads", 32, kQueuePatience, minutes(10)},
    {"gNMI subscriptions", 64, kBriefPatience, kNoDeadline},
};

constexpr size_t PlacesOfRest() {
  size_t places = 0;
  for (auto kind = static_cast<size_t>(RequestKind::kTransaction);
       kind <= static_cast<size_t>(RequestKind::kEventStream); ++kind) {
    places += kQuotas[kind].places;
  }
  return places;
}
// Any other connection gives way to a new one, so a health check always finds room.
static_assert(PlacesOfRest() + 16 <= limits::kConnections);

// How soon a request that waits notices that its client has gone, or that another has stalled.
constexpr milliseconds kWaitSlice{50};
// Dropping a request that holds less would make no room to speak of.
constexpr size_t kWorthDropping = 1 << 20;

size_t LargePart(size_t bytes) { return bytes > Budget::kSmallBytes ? bytes : 0; }
size_t Mebibytes(size_t bytes) { return (bytes + (1 << 20) - 1) >> 20; }

}  // namespace

const Quota& QuotaOf(RequestKind kind) { return kQuotas[static_cast<size_t>(kind)]; }

// Each of these characters starts a value in JSON, TOML or protobuf's text, and each value becomes
// a node of a parsed tree.
size_t ProgramFileCost(std::string_view text) {
  const auto starts_value = [](char c) { return c == ',' || c == '[' || c == '{' || c == '='; };
  return 8 * text.size() + 256 * std::count_if(text.begin(), text.end(), starts_value);
}

size_t StateCost(const State& state, size_t cost) {
  size_t bytes = cost * state.entities().size();
  if (!state.program()) return bytes;
  const Program& program = *state.program();
  const auto width_of = [](const auto& fields) {
    return std::accumulate(fields.begin(), fields.end(), size_t{0},
                           [](size_t sum, const Field& field) { return sum + field.bytes(); });
  };
  for (size_t i = 0; i < program.device_tables.size(); ++i) {
    const DeviceTable& table = program.device_tables[i];
    const int64_t rows = state.RowsUsed(static_cast<DeviceTableIndex>(i));
    if (rows == 0) continue;
    size_t widest = 0;
    const auto widen = [&](ActionIndex action) {
      widest = std::max(widest, width_of(program[action].params));
    };
    if (table.part == TablePart::kMembers) {
      for (const ActionIndex action : program.profiles[table.owner].actions) widen(action);
    } else if (table.part == TablePart::kEntries) {
      for (const TableAction& each : program.tables[table.owner].actions) widen(each.action);
    }
    // A key may have a mask, and the rows are there twice: as read, and as the intent has them.
    const size_t data = 2 * (2 * width_of(table.key) + widest);
    bytes += rows * ((table.part == TablePart::kSlots ? kScanCost : 0) +
                     (data > kScanCost / 2 ? data : 0));
  }
  return bytes;
}

void Budget::DropOverdue(Clock::time_point now) {
  const MutexLock lock(mutex_);
  for (Allotment* allotment : allotments_) {
    const Clock::time_point since = allotment->waiting_since_;
    if (!allotment->kind_ || since == Allotment::kNotWaiting) continue;
    if (now - since > std::chrono::seconds(limits::kIdleSeconds) ||
        now - allotment->entered_ > QuotaOf(*allotment->kind_).deadline) {
      allotment->Drop();
    }
  }
}

void Budget::DropStalled(const std::function<bool(const Allotment&)>& in_the_way, size_t enough) {
  Allotment* slowest = nullptr;
  Clock::time_point earliest = Clock::now() - kStall;
  for (Allotment* allotment : allotments_) {
    if (!in_the_way(*allotment)) continue;
    if (allotment->dropped_) {
      if (--enough == 0) return;
    } else if (const Clock::time_point since = allotment->waiting_since_; since < earliest) {
      slowest = allotment;
      earliest = since;
    }
  }
  if (slowest != nullptr) slowest->Drop();
}

Allotment::Allotment(Budget& budget, Client client) : budget_(budget), client_(std::move(client)) {
  const MutexLock lock(budget_.mutex_);
  position_ = budget_.allotments_.insert(budget_.allotments_.end(), this);
}

Allotment::~Allotment() {
  Leave();
  const MutexLock lock(budget_.mutex_);
  budget_.allotments_.erase(position_);
}

Status Allotment::Enter(RequestKind kind) {
  const Quota& quota = QuotaOf(kind);
  const MutexLock lock(budget_.mutex_);
  Budget::Places& places = budget_.places_[static_cast<size_t>(kind)];
  LeavePlace();
  if (dropped_) return ServerBusy(Unavailable("the client was too slow; try again"));
  if (places.taken >= quota.places && places.waiting < Budget::kQueueLength) {
    ++places.waiting;
    Await(places.freed, quota.patience, [&]() IL_REQUIRES(budget_.mutex_) {
      if (places.taken < quota.places) return true;
      budget_.DropStalled([&](const Allotment& other) { return other.kind_ == kind; },
                          places.waiting);
      return false;
    });
    --places.waiting;
  }
  if (places.taken >= quota.places) {
    return ServerBusy(Unavailable("all {} places for {} are taken; try again, with fewer at a time",
                                  quota.places, quota.name));
  }
  ++places.taken;
  kind_ = kind;
  entered_ = Budget::Clock::now();
  return OkStatus();
}

void Allotment::Leave() {
  const MutexLock lock(budget_.mutex_);
  LeavePlace();
  SetHeld(0);
}

Status Allotment::Hold(size_t bytes) {
  if (TryHold(bytes)) return OkStatus();
  if (bytes > budget_.large_bytes()) {
    return PastLimit(
        Exhausted("the request needs {} MiB of memory, and one may take {} MiB; split it, or "
                  "start the daemon with a larger --request-memory",
                  Mebibytes(bytes), Mebibytes(budget_.large_bytes())));
  }
  const MutexLock lock(budget_.mutex_);
  // Requests that wait for each other's memory would wait in vain, so the later one is refused.
  if (budget_.held_by_waiting_ + LargePart(bytes) <= budget_.large_bytes()) {
    const auto in_the_way = [](const Allotment& other) { return other.held_ >= kWorthDropping; };
    budget_.held_by_waiting_ += LargePart(held_);
    Await(budget_.memory_freed_, kQueuePatience, [&]() IL_REQUIRES(budget_.mutex_) {
      if (!Fits(bytes)) budget_.DropStalled(in_the_way, 1);
      return Fits(bytes);
    });
    budget_.held_by_waiting_ -= LargePart(held_);
  }
  if (!Fits(bytes)) {
    return ServerBusy(Unavailable(
        "the request needs {} MiB of memory, and others hold {} MiB; try again, or start the "
        "daemon with a larger --request-memory",
        Mebibytes(bytes), Mebibytes(budget_.held_ - held_)));
  }
  SetHeld(bytes);
  return OkStatus();
}

Status Allotment::HoldUpTo(size_t bytes) { return Hold(std::min(bytes, budget_.large_bytes())); }

bool Allotment::TryHold(size_t bytes) {
  if (bytes <= held_) return true;
  const MutexLock lock(budget_.mutex_);
  if (!Fits(bytes)) return false;
  SetHeld(bytes);
  return true;
}

void Allotment::HoldExactly(size_t bytes) {
  const MutexLock lock(budget_.mutex_);
  SetHeld(bytes);
}

bool Allotment::Fits(size_t bytes) const {
  return budget_.held_ - held_ + bytes <= budget_.bytes_ - budget_.transport_bytes() &&
         (LargePart(bytes) == 0 ||
          budget_.held_by_large_ - LargePart(held_) + bytes <= budget_.large_bytes());
}

void Allotment::SetHeld(size_t bytes) {
  budget_.held_ += bytes - held_;
  budget_.held_by_large_ += LargePart(bytes) - LargePart(held_);
  if (bytes + kWorthDropping <= held_) budget_.memory_freed_.NotifyAll();
  held_ = bytes;
}

void Allotment::LeavePlace() {
  EndWait();
  if (!kind_) return;
  Budget::Places& places = budget_.places_[static_cast<size_t>(*kind_)];
  --places.taken;
  places.freed.NotifyOne();
  kind_.reset();
}

void Allotment::Drop() {
  if (!std::exchange(dropped_, true)) client_.drop();
}

// The time that a request waits here is not its client's fault.
void Allotment::Await(CondVar& freed, milliseconds patience, const std::function<bool()>& ready) {
  const bool waited_for_client = waiting_since_.exchange(kNotWaiting) != kNotWaiting;
  const Budget::Clock::time_point end = Budget::Clock::now() + patience;
  budget_.mutex_.Unlock();
  const bool may_wait = client_.prepare_to_wait();
  budget_.mutex_.Lock();
  for (bool gone = !may_wait; !gone && !ready() && Budget::Clock::now() < end;) {
    if (freed.WaitUntil(budget_.mutex_, Budget::Clock::now() + kWaitSlice) && ready()) break;
    budget_.mutex_.Unlock();
    gone = ClientHasGone();
    budget_.mutex_.Lock();
  }
  if (waited_for_client) BeginWait();
}

MemoryHold GrowingHold::hold() {
  return [this](size_t bytes) {
    if (lacking_ == 0 && !allotment_.TryHold(base_ + bytes)) lacking_ = base_ + bytes;
    return lacking_ == 0 ? OkStatus() : ServerBusy(Unavailable("the request waits for memory"));
  };
}

Status GrowingHold::AwaitRoom() {
  const size_t lacking = std::exchange(lacking_, 0);
  allotment_.HoldExactly(base_);
  return allotment_.Hold(
      std::max(lacking, std::min(2 * lacking, allotment_.budget_.large_bytes())));
}

}  // namespace interlock
