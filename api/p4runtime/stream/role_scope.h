// What a role may do. Its config narrows that, and so do the program's @p4runtime_role annotations.
// A role with neither may do everything, as the default role always may.
//
// A scope never changes, and is cheap to copy.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "api/codec/p4runtime/catalog.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4runtime {

// `name` is "" for the default role.
std::string SpellRole(std::string_view name);

// A role that has only the deprecated number is named by its digits.
inline std::string RoleName(const std::string& name, uint64_t number) {
  return name.empty() && number != 0 ? std::to_string(number) : name;
}

// The id of the P4Info's object that an entity belongs to; 0 for a wildcard and for replication.
uint32_t P4IdOf(const p4::v1::Entity& entity);

class RoleScope {
 public:
  // Without a config.
  explicit RoleScope(std::string name = "") : name_(std::move(name)) {}
  // An empty `config` counts as none.
  static StatusOr<RoleScope> Of(std::string name, const google::protobuf::Any& config);

  const std::string& name() const { return name_; }
  // As the client gave it; empty without one.
  const google::protobuf::Any& config() const;

  // INVALID_ARGUMENT if either config has an id that is exclusive to the other.
  Status CheckOverlap(const RoleScope& other) const;

  // These ask the config alone. Its refusals are PERMISSION_DENIED for a whole call, as Stratum's.
  bool Lists(uint32_t id) const;
  Status CheckListed(uint32_t id) const;
  Status CheckListed(const p4::v1::WriteRequest& request) const;
  Status CheckListed(const p4::v1::ReadRequest& request) const;
  Status CheckPush() const;

  // This asks the annotations alone. Their refusal is that of one update or filter, as PINS'.
  Status CheckAnnotated(const p4wire::Catalog& catalog, uint32_t id) const;

  // These ask both.
  bool Owns(const p4wire::Catalog& catalog, uint32_t id) const;
  bool Owns(const Table& table) const { return Lists(table.id) && IsNamedBy(table); }
  // Whether the role's primary gets a packet, a digest list or an error.
  bool Receives(const p4::v1::StreamMessageResponse& message) const;

 private:
  struct Config;

  bool IsNamedBy(const Table& table) const {
    return name_.empty() || !table.controller_role || *table.controller_role == name_;
  }

  std::string name_;
  std::shared_ptr<const Config> config_;
};

}  // namespace interlock::p4runtime
