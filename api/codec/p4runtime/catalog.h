// A program under P4Runtime's ids. It never changes, so any thread may use it.
#pragma once

#include <memory>
#include <optional>

#include <absl/container/flat_hash_map.h>

#include "model/base/status.h"
#include "model/program/program.h"

namespace p4::config::v1 {
class P4Info;
}

namespace interlock::p4wire {

class Catalog {
 public:
  enum class Extern : uint8_t { kCounter, kRegister, kDigest };
  struct Listed {
    int in_info = 0;                   // Its position in the P4Info's list of its kind.
    std::optional<size_t> in_program;  // Of a counter or register that the pipeline has.
  };

  // FAILED_PRECONDITION, in the words that clients look for, if the program is null or has no
  // P4Info.
  static StatusOr<std::shared_ptr<const Catalog>> Of(std::shared_ptr<const Program> program);

  const std::shared_ptr<const Program>& program() const { return program_; }
  const p4::config::v1::P4Info& info() const { return *info_; }

  // An unknown id is INVALID_ARGUMENT. Meters and value sets are tables of their role.
  StatusOr<TableIndex> FindTable(uint32_t id, TableRole role = TableRole::kProgram) const;
  StatusOr<ActionIndex> FindAction(uint32_t id) const;
  StatusOr<ProfileIndex> FindProfile(uint32_t id) const;
  StatusOr<Listed> Find(Extern kind, uint32_t id) const;

  // 0 if the P4Info has no NoAction.
  uint32_t no_action_id() const { return no_action_id_; }
  // The most bytes that an action's arguments are padded to.
  size_t widest_call() const { return widest_call_; }

 private:
  Catalog() = default;
  void ListExterns();

  std::shared_ptr<const Program> program_;
  std::shared_ptr<const p4::config::v1::P4Info> info_;
  absl::flat_hash_map<std::pair<TableRole, uint32_t>, TableIndex> tables_;
  absl::flat_hash_map<uint32_t, ActionIndex> actions_;
  absl::flat_hash_map<uint32_t, ProfileIndex> profiles_;
  absl::flat_hash_map<std::pair<Extern, uint32_t>, Listed> externs_;
  uint32_t no_action_id_ = 0;
  size_t widest_call_ = 0;
};

}  // namespace interlock::p4wire
