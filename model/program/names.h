// Finds things by the names that people write: a full name, an alias or a unique dotted suffix.
//
// An unknown name is NOT_FOUND and the message offers the nearest one; an ambiguous suffix is
// INVALID_ARGUMENT and the message lists the candidates. Such a failure takes time in proportion to
// the list, and so does a search for a counter, a register or a device table. The rest are indexed.
#pragma once

#include <string_view>

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock {

// Sets the program's indexes of names.
void IndexNames(Program& program);

// Among the tables of one role: the program's own, its meters or its value sets.
StatusOr<TableIndex> FindTable(const Program& program, std::string_view name,
                               TableRole role = TableRole::kProgram);
StatusOr<CounterIndex> FindCounter(const Program& program, std::string_view name);
StatusOr<RegisterIndex> FindRegister(const Program& program, std::string_view name);
StatusOr<ProfileIndex> FindProfile(const Program& program, std::string_view name);
StatusOr<DeviceTableIndex> FindDeviceTable(const Program& program, std::string_view name);

// Among all that the P4 program declares.
StatusOr<ActionIndex> FindAction(const Program& program, std::string_view name);
// Among the table's or the profile's own actions, so `drop` works though two controls have one.
StatusOr<ActionIndex> FindAction(const Program& program, const Table& table, std::string_view name);
StatusOr<ActionIndex> FindAction(const Program& program, const Profile& profile,
                                 std::string_view name);

// "table", "multicast group", "meter" and so on.
std::string_view NameOf(TableRole role);

// Positions in the key, and in Action::params.
StatusOr<size_t> FindKeyField(const TableShape& table, std::string_view name);
StatusOr<size_t> FindParam(const Action& action, std::string_view name);
StatusOr<size_t> FindDirectRegister(const Action& action, std::string_view name);

// "; did you mean NAME?" for the nearest of the names or their dotted suffixes, if one is near.
std::string Suggestion(std::string_view typed, const std::vector<std::string_view>& names);

// The one of `words` that is most like what was typed, for a message.
std::string_view NearestWord(const std::vector<std::string_view>& words, std::string_view typed);

}  // namespace interlock
