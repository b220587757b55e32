// A program under P4Runtime's ids. It never changes, so any thread may use it.
#pragma once

#include <memory>

#include <absl/container/flat_hash_map.h>

#include "model/base/status.h"
#include "model/program/program.h"

namespace p4::config::v1 {
class P4Info;
}

namespace interlock::p4wire {

class Catalog {
 public:
  // FAILED_PRECONDITION, in the words that clients look for, if the program is null or has no
  // P4Info.
  static StatusOr<std::shared_ptr<const Catalog>> Of(std::shared_ptr<const Program> program);

  const std::shared_ptr<const Program>& program() const { return program_; }
  const p4::config::v1::P4Info& info() const { return *info_; }

  // An unknown id is INVALID_ARGUMENT. Meters and value sets are tables of their role.
  StatusOr<TableIndex> FindTable(uint32_t id, TableRole role = TableRole::kProgram) const;
  StatusOr<ActionIndex> FindAction(uint32_t id) const;
  StatusOr<ProfileIndex> FindProfile(uint32_t id) const;

 private:
  Catalog() = default;

  std::shared_ptr<const Program> program_;
  std::shared_ptr<const p4::config::v1::P4Info> info_;
  absl::flat_hash_map<std::pair<TableRole, uint32_t>, TableIndex> tables_;
  absl::flat_hash_map<uint32_t, ActionIndex> actions_;
  absl::flat_hash_map<uint32_t, ProfileIndex> profiles_;
};

}  // namespace interlock::p4wire
