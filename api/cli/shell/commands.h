// Every command, in the one table that dispatch, help and completion read.
//
// A command checks all that it can before it changes the mirror, and prints nothing itself, so it
// can be run again on a newer mirror.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "api/cli/shell/mirror.h"
#include "api/cli/shell/values.h"

namespace interlock::shell {

// One run of a command. It has at least the arguments that its usage requires.
struct Request {
  Mirror& mirror;
  const Catalog& catalog;
  Batch& batch;
  Words args;
  Text echo;   // Printed whatever happens.
  Text reply;  // Printed on success.
};

enum class Effect : uint8_t {
  kReads,
  kIntent,       // Adds to the batch.
  kCells,        // Writes what no transaction can hold.
  kSession,      // The session runs it itself.
  kUnsupported,  // `summary` says why.
};

using Handler = Status(Request&);

struct Command {
  std::string_view name;
  // Completion knows TABLE, ACTION, PROFILE, COUNTER, METER, REGISTER, SET and COMMAND.
  std::string_view usage;
  std::string_view summary;
  Effect effect = Effect::kUnsupported;
  Handler* run = nullptr;
  std::string_view area = "table";    // Of the error line when the daemon refuses,
  std::string_view in_use = "ERROR";  // and its name for FAILED_PRECONDITION.
  bool by_table = false;  // `run` takes a profile, and the user gives a table in its place.
};

std::span<const Command> AllCommands();
const Command* FindCommand(std::string_view name);
Status CheckArgumentCount(const Command& command, size_t count);
// The words that may follow `before` and start with `start`. `catalog` may be null.
std::vector<std::string> Completions(const Catalog* catalog, Words before, std::string_view start);

// tables.cc
Handler TableAdd, TableModify, TableDelete, TableSetDefault, TableResetDefault, TableClear;
Handler IndirectAdd, IndirectAddWithGroup, IndirectDelete, IndirectSetDefault;
Handler IndirectSetDefaultWithGroup, IndirectResetDefault, TableSetTimeout;
// profiles.cc
Handler CreateMember, ModifyMember, DeleteMember, CreateGroup, DeleteGroup, AddToGroup;
Handler RemoveFromGroup;
StatusOr<const ProfileInfo*> ProfileOfTable(const Catalog& catalog, const std::string& table);
Status CheckSelector(const ProfileInfo& profile);
// dumps.cc
Handler TableDump, TableNumEntries, DumpEntry, DumpEntryFromKey, DumpMember, DumpGroup, DumpProfile;
// replication.cc
Handler McGroupCreate, McGroupDestroy, McNodeCreate, McNodeUpdate, McNodeAssociate;
Handler McNodeDissociate, McNodeDestroy, McDump, MirroringAdd, MirroringAddMc, MirroringDelete;
Handler McSetLagMembership, MirroringGet;
// cells.cc
Handler CounterRead, CounterWrite, CounterReset, MeterSetRates, MeterArraySetRates, MeterGetRates;
Handler RegisterRead, RegisterWrite, RegisterReset, PvsAdd, PvsRemove, PvsClear, PvsGet, ResetState;
// overview.cc
Handler ShowTables, ShowActions, ShowTableActions, ShowTableInfo, ShowPvs, ShowPorts, SwitchInfo;
Handler Help, Greet;
// A key field's name in listings and dumps.
std::string LabelOf(const KeyField& field);

}  // namespace interlock::shell
