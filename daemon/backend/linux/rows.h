// The rows that the engine has written, and what the kernel should hold of them. Pure.
//
// The kernel keeps nothing that leads to a dead link. Such a member is held back: it stays a row,
// its groups go on without it, and a group or route with no live member is held back in turn.
#pragma once

#include <array>
#include <map>
#include <memory>
#include <string>

#include <absl/container/flat_hash_map.h>

#include "daemon/backend/backend.h"
#include "daemon/backend/linux/program.h"

namespace interlock::kernel {

struct Interface {
  uint32_t index = 0;
  bool up = false;  // With carrier.

  bool operator==(const Interface&) const = default;
};
using Interfaces = std::map<std::string, Interface, std::less<>>;

// A group's row is a list of these.
struct Path {
  uint32_t member = 0;
  uint32_t weight = 0;

  auto operator<=>(const Path&) const = default;
};
std::vector<Path> PathsOf(const Call& group);
Call GroupCall(const Program& program, std::vector<Path> paths);

// Of a member. The kernel puts a blackhole on loopback.
BytesView InterfaceOf(const Call& member);
BytesView GatewayOf(const Call& member);

class Rows {
 public:
  explicit Rows(std::shared_ptr<const Program> program);

  const Program& program() const { return *program_; }
  DeviceTableIndex members() const { return program_->profiles[0].member_table; }
  DeviceTableIndex groups() const { return program_->profiles[0].group_table; }
  // Each points only at those before it.
  std::array<DeviceTableIndex, 4> Tables() const {
    return {members(), groups(), kIpv4Routes, kIpv6Routes};
  }
  const SharedMap& operator[](DeviceTableIndex table) const { return tables_[Raw(table)]; }
  const Interfaces& interfaces() const { return interfaces_; }

  std::optional<Call> Find(DeviceTableIndex table, BytesView key) const;
  void Set(DeviceTableIndex table, BytesView key, const std::optional<Call>& call);
  void SetInterfaces(Interfaces interfaces);
  // Takes on what the kernel holds, but keeps the rows that it is a true image of.
  void Adopt(DeviceTableIndex table, const SharedMap& in_kernel);

  // The row as the kernel should hold it, if at all.
  std::optional<Call> Image(DeviceTableIndex table, BytesView key,
                            const std::optional<Call>& call) const;
  // Refuses what the kernel would, even if the row is held back for now.
  Status Admit(const Write& write) const;
  StatusOr<Matched> Match(DeviceTableIndex index, std::span<const Bytes> key) const;

 private:
  // What a member, or all the members of a group, amount to.
  struct Reach {
    bool live = false;
    bool ipv4 = false;  // Some gateway is, which an IPv6 route cannot use.
  };

  Reach ReachOf(const Call& call) const;
  Status AdmitMember(const Write& write) const;
  Status AdmitGroup(const Write& write) const;
  Status AdmitRoute(const Write& write) const;
  bool CarriesIpv6(ActionIndex pointer, BytesView id) const;

  std::shared_ptr<const Program> program_;
  std::vector<SharedMap> tables_;
  Interfaces interfaces_;
  mutable absl::flat_hash_map<std::pair<ActionIndex, uint32_t>, Reach> reaches_;
};

}  // namespace interlock::kernel
