// The places and the memory that the requests of all front ends share.
//
// A request takes a place among those of its kind, and is charged for memory before it uses it.
// Large requests together never hold the part that is kept for small ones. A request that lacks a
// place or memory waits, and one whose client has stalled gives way to it. docs/limits.md has the
// numbers.
//
// Any thread may use a Budget. One thread at a time uses an Allotment: the one that serves its
// client.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <list>
#include <optional>
#include <string_view>

#include "model/base/limits.h"
#include "model/base/mutex.h"
#include "model/base/status.h"
#include "model/intent/state.h"

namespace interlock {

enum class RequestKind : uint8_t {
  kMonitoring,  // Health, metrics and capabilities.
  kUpload,      // Any request whose body is still arriving, and a message of a stream channel.
  kTransaction,
  kQuery,
  kScan,  // It goes through all intent, or all of the device.
  kBackup,
  kPoll,
  kEventStream,
  kP4Write,
  kP4Read,
  kSubscription,  // Of gNMI.
};

struct Quota {
  std::string_view name;
  size_t places;
  // How long a request waits for a place.
  std::chrono::milliseconds patience;
  // After so long in its place, a request is dropped as soon as it waits for its client.
  std::chrono::seconds deadline;
};

const Quota& QuotaOf(RequestKind kind);

// What an update takes until it is answered: its entity, its change, its rows and its event.
inline constexpr size_t kUpdateCost = 1000;
// What an entity takes while the device or an earlier revision is read.
inline constexpr size_t kScanCost = 256;
// What work takes that goes through a state at `cost` for each entity. Slots and wide values add to
// that.
size_t StateCost(const State& state, size_t cost);
// What loading one of a program's files takes.
size_t ProgramFileCost(std::string_view text);

inline Status ServerBusy(Status status) { return WithCause(Cause::kServerBusy, std::move(status)); }

class Allotment;

class Budget {
 public:
  using Clock = std::chrono::steady_clock;

  static constexpr size_t kDefaultBytes = size_t{6} << 30;
  static constexpr size_t kLeastBytes = size_t{256} << 20;
  // A request is small while it holds no more than this, which is about 5,000 routes.
  static constexpr size_t kSmallBytes = 8 << 20;
  // Of each kind. A request that waits holds a thread.
  static constexpr size_t kQueueLength = 192;
  // A client has stalled when it has kept its request waiting for so long.
  static constexpr std::chrono::seconds kStall{2};
  // How often a server must call DropOverdue().
  static constexpr std::chrono::milliseconds kTick{200};

  explicit Budget(size_t bytes = kDefaultBytes) : bytes_(bytes) {}

  // The part for messages that gRPC is still receiving or sending, which gRPC itself enforces.
  size_t transport_bytes() const { return bytes_ / 8; }
  // The part that large requests may hold together.
  size_t large_bytes() const { return bytes_ - 2 * transport_bytes(); }

  // Drops the clients that are past their deadline, or have been silent for limits::kIdleSeconds.
  void DropOverdue(Clock::time_point now = Clock::now());

 private:
  friend class Allotment;

  struct Places {
    size_t taken = 0;
    size_t waiting = 0;
    CondVar freed;
  };

  // Of the allotments that `in_the_way` accepts, drops the one that has stalled longest, unless
  // `enough` of them have been dropped and are about to leave.
  void DropStalled(const std::function<bool(const Allotment&)>& in_the_way, size_t enough)
      IL_REQUIRES(mutex_);

  const size_t bytes_;
  // It also guards each allotment's fields, which only that allotment's own thread may read
  // without.
  Mutex mutex_;
  std::list<Allotment*> allotments_ IL_GUARDED_BY(mutex_);
  std::array<Places, static_cast<size_t>(RequestKind::kSubscription) + 1> places_
      IL_GUARDED_BY(mutex_);
  size_t held_ IL_GUARDED_BY(mutex_) = 0;
  size_t held_by_large_ IL_GUARDED_BY(mutex_) = 0;
  size_t held_by_waiting_ IL_GUARDED_BY(mutex_) = 0;  // By the large requests that wait for more.
  CondVar memory_freed_;
};

// What one client's request holds of a budget. A connection uses one for request after request.
class Allotment {
 public:
  struct Client {
    // Called on the allotment's own thread.
    std::function<bool()> has_gone = [] { return false; };
    // Ends any wait for the client. Called on any thread, under the budget's lock.
    std::function<void()> drop = [] {};
    // Called on the allotment's own thread before it waits for a place or for memory. If it returns
    // false, the request is refused instead.
    std::function<bool()> prepare_to_wait = [] { return true; };
  };

  Allotment(Budget& budget, Client client);
  Allotment(const Allotment&) = delete;
  Allotment& operator=(const Allotment&) = delete;
  ~Allotment();

  // Gives up the present place, if any, and takes one of this kind. Busy if none came free.
  Status Enter(RequestKind kind);
  // Gives back the place and the memory.
  void Leave();

  size_t held() const { return held_; }
  // Raises the memory that is held to `bytes`. Busy if it did not come free, and past a
  // limit if it never can.
  Status Hold(size_t bytes);
  Status HoldMore(size_t bytes) { return Hold(held_ + bytes); }
  // The same for work whose size the client did not choose: at worst it runs alone.
  Status HoldUpTo(size_t bytes);
  // The same without waiting.
  bool TryHold(size_t bytes);
  // Holds exactly so much, whether or not there is room, since the memory is already in use.
  void HoldExactly(size_t bytes);
  // Runs work under a GrowingHold, as often as that takes.
  template <typename Work>
  std::invoke_result_t<Work, const MemoryHold&> HoldAsNeeded(const Work& work);

  bool ClientHasGone() const { return client_.has_gone(); }
  // The request waits for its client from now until EndWait(). A call during a wait starts it anew.
  void BeginWait() { waiting_since_ = Budget::Clock::now(); }
  void EndWait() { waiting_since_ = kNotWaiting; }

 private:
  friend class Budget;
  friend class GrowingHold;
  static constexpr Budget::Clock::time_point kNotWaiting = Budget::Clock::time_point::max();

  bool Fits(size_t bytes) const IL_REQUIRES(budget_.mutex_);
  void SetHeld(size_t bytes) IL_REQUIRES(budget_.mutex_);
  void LeavePlace() IL_REQUIRES(budget_.mutex_);
  // Needs the lock too, which the analysis cannot match with that of the budget that calls it.
  void Drop();
  // Waits until `ready`, which is called under the lock, and may make room if it is not.
  void Await(CondVar& freed, std::chrono::milliseconds patience, const std::function<bool()>& ready)
      IL_REQUIRES(budget_.mutex_);

  Budget& budget_;
  const Client client_;
  std::list<Allotment*>::iterator position_;
  std::optional<RequestKind> kind_;
  Budget::Clock::time_point entered_;
  size_t held_ = 0;
  bool dropped_ = false;  // Read only under the lock.
  std::atomic<Budget::Clock::time_point> waiting_since_ = kNotWaiting;
};

// The memory of work that finds out what it needs as it goes, and cannot wait meanwhile, as a plan
// does. If its MemoryHold fails, the work must change nothing: it is run again once there is room.
class GrowingHold {
 public:
  explicit GrowingHold(Allotment& allotment) : allotment_(allotment), base_(allotment.held()) {}
  GrowingHold(const GrowingHold&) = delete;
  GrowingHold& operator=(const GrowingHold&) = delete;

  // The result must not outlive this object.
  MemoryHold hold();
  bool has_failed() const { return lacking_ != 0; }
  // Waits for more than the failed run asked for. After that the work may run again.
  Status AwaitRoom();

 private:
  Allotment& allotment_;
  const size_t base_;
  size_t lacking_ = 0;
};

template <typename Work>
std::invoke_result_t<Work, const MemoryHold&> Allotment::HoldAsNeeded(const Work& work) {
  for (GrowingHold memory(*this);;) {
    auto result = work(memory.hold());
    if (!memory.has_failed()) return result;
    IL_RETURN_IF_ERROR(memory.AwaitRoom());
  }
}

}  // namespace interlock
