// Every command, in the one table that dispatch, help and completion read.
//
// A command checks all that it can before it changes the mirror, and prints nothing itself, so it
// can be run again on a newer mirror.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <variant>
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
  bool by_table = false;  // As in Command.
  Text echo;              // Printed whatever happens.
  Text reply;             // Printed on success.
  std::string warning;
};

enum class Effect : uint8_t {
  kReads,
  kIntent,       // Adds to the batch.
  kCells,        // Writes what no transaction can hold.
  kOutside,      // Acts on an interface or a file.
  kSession,      // The session runs it itself.
  kUnsupported,  // `summary` says why.
};

using Handler = Status(Request&);
// These also get the object that the first argument names.
using TableHandler = Status(Request&, const TableInfo&);
using ProfileHandler = Status(Request&, const ProfileInfo&);
using ArrayHandler = Status(Request&, const ArrayInfo&);
using AnyHandler = std::variant<Handler*, TableHandler*, ProfileHandler*, ArrayHandler*>;

struct Command {
  std::string_view name;
  // Completion knows TABLE, ACTION, PROFILE, COUNTER, METER, REGISTER, SET and COMMAND.
  std::string_view usage;
  std::string_view summary;
  Effect effect = Effect::kUnsupported;
  AnyHandler run;
  std::string_view area = "table";    // Of the error line when the daemon refuses,
  std::string_view in_use = "ERROR";  // and its name for FAILED_PRECONDITION.

  bool writes_at_once() const { return effect == Effect::kCells || effect == Effect::kOutside; }
  // `run` takes a profile, and the user gives a table in its place.
  bool by_table() const {
    return std::holds_alternative<ProfileHandler*>(run) && usage.starts_with("TABLE");
  }
};

std::span<const Command> AllCommands();
const Command* FindCommand(std::string_view name);
Status CheckArgumentCount(const Command& command, size_t count);
Status RunCommand(const Command& command, Request& request);
// The words that may follow `before` and start with `start`. `catalog` may be null.
std::vector<std::string> Completions(const Catalog* catalog, Words before, std::string_view start);

// tables.cc
TableHandler TableAdd, TableModify, TableDelete, TableSetDefault, TableResetDefault, TableClear;
TableHandler IndirectAdd, IndirectAddWithGroup, IndirectDelete, IndirectSetDefault;
TableHandler IndirectSetDefaultWithGroup, IndirectResetDefault, TableSetTimeout;
// profiles.cc
ProfileHandler CreateMember, ModifyMember, DeleteMember, CreateGroup, DeleteGroup, AddToGroup;
ProfileHandler RemoveFromGroup;
StatusOr<const ProfileInfo*> ProfileOfTable(const Catalog& catalog, const TableInfo& table);
Status CheckSelector(const ProfileInfo& profile);
// dumps.cc
Handler TableDump, TableNumEntries;
TableHandler DumpEntry, DumpEntryFromKey;
ProfileHandler DumpMember, DumpGroup, DumpProfile;
// replication.cc
Handler McGroupCreate, McGroupDestroy, McNodeCreate, McNodeUpdate, McNodeAssociate;
Handler McNodeDissociate, McNodeDestroy, McDump, MirroringAdd, MirroringAddMc, MirroringDelete;
Handler McSetLagMembership, MirroringGet;
// cells.cc
ArrayHandler CounterRead, CounterWrite, CounterReset, MeterSetRates, MeterArraySetRates;
ArrayHandler MeterGetRates, RegisterRead, RegisterWrite, RegisterReset, PvsAdd, PvsRemove, PvsClear;
ArrayHandler PvsGet;
Handler ResetState;
// controls.cc
Handler SetQueueDepth, SetQueueRate, SetCrc16, SetCrc32, SetToeplitzKey, PortAdd, PortRemove;
Handler TimeElapsed, TimeSinceEpoch, WriteConfig;
// overview.cc
Handler ShowTables, ShowActions, ShowPvs, ShowPorts, SwitchInfo, Help, Greet;
TableHandler ShowTableActions, ShowTableInfo;
// A key field's name in listings and dumps.
std::string LabelOf(const KeyField& field);

}  // namespace interlock::shell
