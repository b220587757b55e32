// Accepts the P4Runtime port's connections for gRPC, and closes those that take too much.
//
// gRPC has no bound on connections, and when its memory is full it cancels the oldest connection's
// calls, which are the primary's. So there are at most kConnections, and all but the primaries'
// together never fill that memory. A primary's connection is never closed.
#pragma once

#include <poll.h>

#include <array>
#include <atomic>
#include <functional>
#include <memory>
#include <string>
#include <thread>
#include <vector>

#include "api/service/budget.h"
#include "model/base/mutex.h"

namespace interlock::p4runtime {

class Listener {
 public:
  // Each has two file descriptors. There are more than streams, so some one is no primary's.
  static constexpr size_t kConnections = 192;

  // The connection that gives way to a new one has the lowest use, and was used longest ago.
  enum class Use : uint8_t { kNone, kCall, kStream, kPrimary };

  // Any thread may call its methods.
  class Connection {
   public:
    // One of its calls has changed its use.
    void Change(Use from, Use to);
    // gRPC has handed over a message, and holds it no longer.
    void NoteTaken(size_t bytes);

   private:
    friend class Listener;
    std::pair<Use, Budget::Clock::time_point> Rank() const;

    int socket_ = -1;  // A duplicate, whose number gRPC cannot give to another file.
    std::string host_;
    std::string port_;
    std::array<std::atomic<int>, 4> calls_{};  // By their use.
    std::atomic<Budget::Clock::time_point> last_used_ = Budget::Clock::now();
    std::atomic<uint64_t> taken_ = 0;  // Since the last look.
    uint64_t received_ = 0;            // At the last look.
    uint64_t arriving_ = 0;            // Received and not taken by then.
  };

  explicit Listener(Budget& budget) : budget_(budget) {}
  ~Listener();

  // Listens on each of the host's addresses, and returns the port, or 0 if it cannot.
  int Bind(std::string host, int port);
  // Hands each new socket to `serve`, and drops the budget's overdue clients, until Stop().
  void Start(std::function<void(int socket)> serve);
  void Stop() { thread_ = {}; }

  // By gRPC's name for the peer. A connection that has been closed gives one that counts for
  // nothing.
  std::shared_ptr<Connection> Find(std::string_view peer);

 private:
  // Waits for the next look, and accepts what has come. Returns whether a connection has woken it.
  bool Wait(bool busy, int stop_event, const std::function<void(int)>& serve);
  void Accept(int listening, const std::function<void(int)>& serve);
  // Returns whether bytes have come since the last look.
  bool CloseExcess() IL_REQUIRES(mutex_);
  void Close(const Connection& connection) IL_REQUIRES(mutex_);

  Budget& budget_;
  std::vector<pollfd> listening_;
  Mutex mutex_;
  std::vector<std::shared_ptr<Connection>> connections_ IL_GUARDED_BY(mutex_);
  std::jthread thread_;
};

}  // namespace interlock::p4runtime
