// Rows as the kernel's routes and nexthops, and back.
//
// An object of ours that no row can describe, as after an edit by hand, reads as a row with no
// action. So does a group with other buckets than the program's, but it keeps its arguments.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "daemon/backend/linux/kernel_backend.h"
#include "daemon/backend/linux/netlink.h"
#include "daemon/backend/linux/rows.h"

namespace interlock::kernel {

// Where a route or nexthop stands, if one of ours could stand there.
struct Place {
  Part part{};
  Bytes key;
  bool ours = false;       // It has our protocol.
  bool uses_ours = false;  // It is a route whose nexthop has an id of our range.
};
std::optional<Place> PlaceOf(const KernelOptions& options, const nlmsghdr& message);
inline bool InOurPlace(const KernelOptions& options, const nlmsghdr& message) {
  return PlaceOf(options, message).has_value();
}

// A route with our table, protocol and nexthop but another metric, as after a change of that flag.
struct Leftover {
  Bytes key;
  uint32_t metric = 0;
  Call call;
};

// What the kernel holds in the places of one part.
struct Found {
  SharedMap rows;      // Ours, as EncodeRow(). It has the default only if that is a route.
  SharedMap details;   // The rest of an Object, where that is not as it starts.
  SharedMap shadowed;  // The keys of our routes that stand behind someone else's.
  SharedMap foreign;   // The keys of the objects of others.
  std::vector<Leftover> leftovers;

  void Add(BytesView key, const Object& object);
  std::optional<Object> Find(BytesView key) const;
};

enum class Verb : uint8_t {
  kCreate,   // Fails with EEXIST if anything has the place.
  kAppend,   // Puts a route behind any others. Fails with EEXIST if the same one is there.
  kReplace,  // Takes the first route of the place, whoever made it.
  kDelete,   // Spares the routes of others, but not their nexthops.
};

class Objects {
 public:
  Objects(const KernelOptions& options, Socket socket)
      : options_(options), netlink_(std::move(socket)) {}

  uint32_t port() const { return netlink_.port(); }
  void SetGuard(std::function<Status()> guard) { netlink_.SetGuard(std::move(guard)); }
  const KernelOptions& options() const { return options_; }

  StatusOr<Interfaces> ReadInterfaces() { return DumpInterfaces(netlink_); }
  StatusOr<Found> Scan(const Rows& rows, Part part);
  // Found::rows, for any table.
  StatusOr<SharedMap> Read(const Rows& rows, DeviceTableIndex table);
  // Of every family and table, whoever made them. The result is as in Netlink::Dump().
  Status DumpAllRoutes(const MessageReader& read);

  // Queues a request. A delete ignores the image.
  void Request(const Rows& rows, Verb verb, Part part, BytesView key, const Object& image,
               size_t tag);
  void RequestDelete(const Rows& rows, Part part, const Leftover& leftover);
  StatusOr<std::vector<Netlink::Refusal>> Finish() { return netlink_.Finish(); }

  // "route 10.0.0.0/8" or "nexthop 100000001".
  std::string Spell(const Rows& rows, DeviceTableIndex table, BytesView key) const;

 private:
  uint32_t KernelId(bool group, BytesView id) const;
  Object RouteIn(const Program& program, const nlmsghdr& message) const;
  Call GroupIn(const Program& program, const Attributes& attributes) const;
  void NoteLeftover(const Program& program, Part part, const nlmsghdr& message, Found& found) const;
  void PutRoute(const Rows& rows, Part part, BytesView key, uint32_t metric, const Object* image,
                nlmsghdr& message) const;
  void PutGroup(const Profile& profile, const Call& image, nlmsghdr& message) const;
  Status DumpPart(const Rows& rows, Part part, Found& found);

  KernelOptions options_;
  Netlink netlink_;
};

// The cause of a row whose place is taken.
std::string TakenBySomeoneElse(const KernelOptions& options, Part part, BytesView key);

}  // namespace interlock::kernel
