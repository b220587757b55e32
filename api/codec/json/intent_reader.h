// Reads the parts of a request that name things in a program. Only this folder's sources include
// it.
//
// A reader serves one Document, whose strings it remembers, so each name is resolved once. It only
// converts: the planner checks the rules.
#pragma once

#include <string_view>
#include <utility>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "api/codec/json/document.h"
#include "api/codec/json/requests.h"
#include "model/intent/transaction.h"
#include "model/program/packing.h"

namespace interlock::json {

class IntentReader {
 public:
  explicit IntentReader(const Program& program, ReservedTable reserved_table = nullptr)
      : program_(program), reserved_table_(std::move(reserved_table)) {}

  void set_charge(PaddingCharge charge) { charge_ = std::move(charge); }

  Status ReadUpdate(Value value, Update& update);
  // An item of the state document's list at this position of kStateLists, as an upsert or a
  // reserve.
  Status ReadListed(size_t list, Value value, Update& update);
  StatusOr<TableIndex> ReadTable(const Slot& name, TableRole role = TableRole::kProgram);
  // Records each `$name` in the update.
  StatusOr<Bytes> ReadKey(const Table& table, const Slot& match, int32_t priority, Update& update);
  // A packet's value for each field of the key.
  StatusOr<std::vector<Bytes>> ReadLookupKey(const Table& table, const Slot& key);

 private:
  // An address that stands for the list that a name is sought in, and the name.
  using ScopedName = std::pair<const void*, std::string_view>;

  template <typename Index, typename Find>
  StatusOr<Index> Resolve(const void* scope, std::string_view name, const Find& find);
  // Leaves in `values_` what the object gives for each of the fields.
  template <typename Fields, typename Find>
  Status SortValues(const Slot& object, std::string_view what, const Fields& fields,
                    const Find& find);
  Status SortKeyValues(const Table& table, const Slot& object, std::string_view what);

  // Short values are part of what each update is charged. The planner copies those that have a
  // $name.
  Status Charge(size_t bytes) const {
    return bytes > 64 && charge_ ? charge_(2 * bytes) : OkStatus();
  }

  StatusOr<ProfileIndex> ReadProfile(const Slot& name);
  Status ReadEntry(Value value, Update& update);
  Status ReadTarget(const Slot& action, const Slot& params, const Slot& registers,
                    const Slot& member, const Slot& group, const Slot& actions, Update& update);
  StatusOr<ActionList> ReadActionList(const Table& table, const Slot& actions, Update& update);
  Status ReadNote(Value value, Update& update);
  Status ReadMember(Value value, Update& update);
  Status ReadGroup(Value value, Update& update);
  // check_reader.cc
  Status ReadCheck(Value value, Update& update);
  // index_reader.cc
  static Status ReadReservationKeys(const Slot& reservation, const Slot& ttl_s, Update& update);
  StatusOr<TableIndex> ReadReservedTable(const Slot& name, const Slot& action, ReservationId id);
  Status ReadReservation(Value value, Update& update);
  Status ReadIndexKeys(const Slot& hit_index, const Slot& hit_indexes, const Slot& handle,
                       const Slot& all_indexes, Update& update) const;
  // state_reader.cc
  // Appends the action's registers to its arguments.
  Status ReadRegisters(const Slot& registers, Call& call) const;
  static Status ReadPatch(const Slot& params, const Slot& registers, Update& update);

  // builtin_reader.cc
  Status ReadMulticastGroup(Value value, Update& update);
  Status ReadCloneSession(Value value, Update& update);
  Status ReadSetMembers(simdjson::dom::array list, Update& update);
  Status ReadMeter(Value value, Update& update);
  Status ReadValueSet(Value value, Update& update);

  // The owner is a Table or a Profile.
  template <typename Owner>
  StatusOr<Call> ReadCall(const Owner& owner, const Slot& action, const Slot& params,
                          Update& update, const Slot& registers = {});

  const Program& program_;
  ReservedTable reserved_table_;
  PaddingCharge charge_;
  absl::flat_hash_map<ScopedName, size_t> positions_;
  // Kept between updates for their memory alone.
  std::vector<Slot> values_;
  Match match_;
};

}  // namespace interlock::json
