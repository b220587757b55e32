// Rows as the kernel's routes and nexthops, and back.
//
// An object of ours that no row can describe, as after an edit by hand, reads as a row with no
// action. So does a group with other buckets than the program's, but it keeps its arguments.
#pragma once

#include "daemon/backend/linux/kernel_backend.h"
#include "daemon/backend/linux/netlink.h"
#include "daemon/backend/linux/rows.h"

namespace interlock::kernel {

// Of our routes. A table's default is a route for every address, with the next metric.
inline constexpr uint32_t kMetric = 20;

std::pair<std::string, Interface> InterfaceIn(const nlmsghdr& message);
// Whether a route or nexthop stands where one of ours could, whoever made it.
bool InOurPlace(const KernelOptions& options, const nlmsghdr& message);

class Objects {
 public:
  Objects(const KernelOptions& options, Socket socket)
      : options_(options), netlink_(std::move(socket)) {}

  uint32_t port() const { return netlink_.port(); }
  const KernelOptions& options() const { return options_; }

  StatusOr<Interfaces> ReadInterfaces();
  // Holds the default only if that is a route.
  StatusOr<SharedMap> Read(const Rows& rows, DeviceTableIndex table);
  // Of every family and table, whoever made them. The result is as in Netlink::Dump().
  Status DumpAllRoutes(const MessageReader& read);

  // Queues the request that takes a row from one image to another.
  void Change(const Rows& rows, DeviceTableIndex table, BytesView key, bool present,
              const std::optional<Call>& image, size_t tag);
  StatusOr<std::vector<Netlink::Refusal>> Finish() { return netlink_.Finish(); }

  // "route 10.0.0.0/8" or "nexthop 100000001".
  std::string Spell(const Rows& rows, DeviceTableIndex table, BytesView key) const;

 private:
  uint32_t KernelId(bool group, BytesView id) const;
  Call PointerTo(const Program& program, uint32_t kernel_id) const;
  void PutRoute(const Rows& rows, DeviceTableIndex table, BytesView key,
                const std::optional<Call>& image, nlmsghdr& message) const;
  void PutGroup(const Profile& profile, const Call& image, nlmsghdr& message) const;
  Call GroupIn(const Program& program, const Attributes& attributes) const;
  Status ReadRoutes(const Rows& rows, DeviceTableIndex table, SharedMap& found);
  Status ReadNexthops(const Rows& rows, bool groups, SharedMap& found);

  KernelOptions options_;
  Netlink netlink_;
};

}  // namespace interlock::kernel
