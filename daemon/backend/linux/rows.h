// The rows that the engine has written, and what the kernel should hold of them. Pure.
//
// The kernel keeps nothing that leads to a dead link. Such a member is held back: it stays a row,
// its groups go on without it, and a group or route with no live member is held back in turn. So is
// a row that the kernel refuses, or whose place someone else has taken.
#pragma once

#include <array>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "daemon/backend/backend.h"
#include "daemon/backend/linux/interfaces.h"
#include "daemon/backend/linux/program.h"

namespace interlock::kernel {

// The tables whose rows reach the kernel. Each points only at those before it.
enum class Part : uint8_t { kMembers, kGroups, kIpv4, kIpv6 };
inline constexpr std::array kParts = {Part::kMembers, Part::kGroups, Part::kIpv4, Part::kIpv6};
inline bool IsRoute(Part part) { return part >= Part::kIpv4; }

template <typename Item>
struct PerPart {
  std::array<Item, kParts.size()> items;

  Item& operator[](Part part) { return items[Raw(part)]; }
  const Item& operator[](Part part) const { return items[Raw(part)]; }
};

// A group's row is a list of these.
struct Path {
  uint32_t member = 0;
  uint32_t weight = 0;

  auto operator<=>(const Path&) const = default;
};
std::vector<Path> PathsOf(const Call& group);
Call GroupCall(const Program& program, std::vector<Path> paths);

// Of a member. One that discards packets is on loopback, whose name here is empty.
bool Discards(const Call& member);
BytesView InterfaceOf(const Call& member);
BytesView GatewayOf(const Call& member);  // Empty if it has none.
Call MemberCall(ActionIndex action, BytesView gateway, BytesView interface);
// Why the member's link keeps it from the kernel; empty if it does not.
std::string LinkObstacle(const Interfaces& interfaces, const Call& member);
// Why no IPv6 route can use a member whose link is there; empty if one can.
std::string Ipv6Obstacle(const Interfaces& interfaces, const Call& member);

// A row as the kernel holds it. A route with a type but no action has no nexthop.
struct Object {
  enum class Type : uint8_t { kUnicast, kBlackhole, kUnreachable };

  Call call;                   // A member's has the main name of its interface.
  bool ipv4 = false;           // The family of a member.
  Type type = Type::kUnicast;  // Of a route.

  bool describable() const { return call.action != kNoAction || type != Type::kUnicast; }
  bool operator==(const Object&) const = default;
};
// Whether the kernel's object may stay as it is.
bool Satisfies(const std::optional<Object>& has, const std::optional<Object>& image);

// Why the kernel lacks a row that it should have.
struct Fault {
  std::string cause;
  bool shadowed = false;  // The route is there, but behind someone else's.
  Bytes call;             // The EncodeRow() that it is about.

  Bytes Encode() const;
  static Fault Decode(BytesView bytes);
};

class Rows {
 public:
  explicit Rows(std::shared_ptr<const Program> program);

  const Program& program() const { return *program_; }
  DeviceTableIndex members() const { return program_->profiles[0].member_table; }
  DeviceTableIndex groups() const { return program_->profiles[0].group_table; }
  // By Part.
  std::array<DeviceTableIndex, 4> Tables() const {
    return {members(), groups(), kIpv4Routes, kIpv6Routes};
  }
  DeviceTableIndex TableOf(Part part) const { return Tables()[Raw(part)]; }
  std::optional<Part> PartOf(DeviceTableIndex table) const;
  const SharedMap& operator[](DeviceTableIndex table) const { return tables_[Raw(table)]; }
  const SharedMap& operator[](Part part) const { return (*this)[TableOf(part)]; }

  std::optional<Call> Find(Part part, BytesView key) const;
  // It forgets the row's fault.
  void Set(Part part, BytesView key, const std::optional<Call>& call);
  // Replaces all rows of a part.
  void Adopt(Part part, SharedMap rows);

  const Interfaces& interfaces() const { return interfaces_; }
  void SetInterfaces(Interfaces interfaces);
  // The names that members use, and how many do.
  const std::map<std::string, size_t, std::less<>>& names() const { return names_; }

  // Fault::Encode() by key.
  const PerPart<SharedMap>& faults() const { return faults_; }
  std::optional<Fault> FaultOf(Part part, BytesView key) const;
  void SetFault(Part part, BytesView key, std::string cause, bool shadowed = false);
  void ClearFault(Part part, BytesView key);
  void ClearFaults(Part part);

  // The keys of the rows that are held back. When a member or group comes or goes, those of its
  // users are right only after a Recount() of their part.
  const SharedMap& held(Part part) const { return held_[part]; }
  void Recount(Part part);
  std::string WhyHeld(Part part, BytesView key) const;

  // The row as the kernel should hold it, if at all. The row's own fault is not considered.
  std::optional<Object> Image(Part part, const std::optional<Call>& call) const;
  std::optional<Object> ImageAt(Part part, BytesView key) const;

  // What a member, or all the live members of a group, amount to for their users.
  struct Reach {
    bool live = false;
    bool ipv4 = false;  // Some nexthop is of that family, which an IPv6 route cannot use.
    Object::Type type = Object::Type::kUnicast;

    bool operator==(const Reach&) const = default;
  };
  Reach ReachOf(Part part, BytesView key) const;

  // Refuses a write that contradicts the rows, or that no request could express.
  Status Admit(const Write& write) const;
  StatusOr<Matched> Match(DeviceTableIndex index, std::span<const Bytes> key) const;

 private:
  Part PartNamedBy(const Call& route) const;
  Reach FindReach(Part part, BytesView key) const;
  // The first obstacle among the members that a row leads to.
  std::string ObstacleBehind(Part part, BytesView key, bool for_ipv6) const;
  void CountName(const std::optional<Call>& member, bool used);
  void NoteHeld(Part part, BytesView key, const std::optional<Call>& call);
  void ForgetReaches(Part changed);

  std::shared_ptr<const Program> program_;
  std::vector<SharedMap> tables_;
  Interfaces interfaces_;
  std::map<std::string, size_t, std::less<>> names_;
  PerPart<SharedMap> faults_;
  PerPart<SharedMap> held_;
  mutable absl::flat_hash_map<std::pair<Part, uint32_t>, Reach> reaches_;
};

// Refuses a group that no request could express.
Status CheckPaths(const Profile& profile, const std::vector<Path>& paths);

}  // namespace interlock::kernel
