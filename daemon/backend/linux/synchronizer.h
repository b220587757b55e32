// Keeps the kernel at the image of each row, whatever others do to it. One thread at a time.
//
// A row that the kernel refuses gets a fault, and is tried again later. Only a refusal that is not
// the row's own, such as a lack of permission, is an error. A change to one of our routes costs a
// few requests. One to our nexthops or their links costs a read of everything, since the kernel
// deletes their routes without an event.
#pragma once

#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "daemon/backend/linux/kernel_events.h"
#include "daemon/backend/linux/write_gate.h"

namespace interlock::kernel {

class Synchronizer {
 public:
  Synchronizer(std::shared_ptr<const Program> program, Objects& objects, Listener& listener,
               WriteGate& gate)
      : objects_(objects), listener_(listener), gate_(gate), rows_(std::move(program)) {}

  const Rows& rows() const { return rows_; }
  // The writes since the last call that no Send() has asked for.
  uint64_t TakeRepairWrites() { return std::exchange(repair_writes_, 0); }

  // One of these comes first. They take on what the kernel has, or delete it.
  Status Adopt();
  Status Wipe();

  // Repairs what the events tell of. It must come before each Send(), since the kernel lets a
  // replace hit a route that has changed hands. Once a leader's term has lapsed, it only follows
  // the links.
  Status CatchUp();
  // Tries a bounded number of the rows that have a fault. The first call comes after the engine
  // has written its rows, so it also ends a change of the metric.
  Status Retry();
  Applied Send(std::span<const Write> batch);
  // The rows, with any difference that the kernel shows. The next CatchUp() repairs that.
  StatusOr<SharedMap> Audit(Part part);

 private:
  using Keys = std::vector<Bytes>;
  using Refusals = std::vector<Netlink::Refusal>;

  // Takes the events and the links, and finds out whether a restore is due.
  StatusOr<KernelEvents> TakeNews();
  bool LinksMatter(const Interfaces& now, const KernelEvents& events) const;
  Status FollowLinksAfterTerm();
  StatusOr<Found> Scan(Part part);
  // The keys where the kernel's object is not the one that the rows and their faults lead to.
  Keys Differences(Part part, const Found& found) const;
  Status Restore();
  // With `may_wait`, a nexthop that cannot be replaced stays as it is, and the result is false.
  StatusOr<bool> RestorePart(Part part, bool may_wait);
  // Gives each route its image or a fault, whether or not it is there, without a read.
  Status Probe(Part part, const Keys& keys);
  Status RetryRoutes(Part part);
  Status DeleteLeftovers();

  bool MayNeedIpv6(std::span<const Write> batch) const;
  // Queues the requests of an admitted write, and changes the row.
  void Queue(Part part, const Write& write, size_t tag);
  Status HoldBackRefused(std::span<const Write> batch, const Refusals& refusals);
  void ForgetStaleHints(std::span<const Write> batch);
  // Sends one request for each key. The result has an item for each, whose error is 0 on success.
  StatusOr<Refusals> RequestEach(Verb verb, Part part, const Keys& keys);
  void NoteRefusal(Part part, BytesView key, const Netlink::Refusal& refusal);

  Objects& objects_;
  Listener& listener_;
  WriteGate& gate_;
  Rows rows_;
  std::shared_ptr<const Interfaces> interfaces_;  // Those that the rows have.
  bool restore_due_ = false;
  bool links_changed_ = false;  // That is a reason for the restore that is due.
  // Some member without a gateway was found as IPv4, though it could be IPv6. It stays so until an
  // IPv6 route may need it, so that taking over a router writes nothing.
  bool inherited_ipv4_ = false;
  PerPart<Bytes> next_retry_;
  PerPart<std::vector<Leftover>> leftovers_;  // From Adopt() until the first Retry().
  uint64_t repair_writes_ = 0;
};

}  // namespace interlock::kernel
