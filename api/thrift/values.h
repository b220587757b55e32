// Names, keys and action data as Thrift's clients give them, and as the daemon has them.
#pragma once

#include "api/bmv2/keys.h"
#include "api/thrift/config.h"
#include "api/thrift/wire/schema.h"

namespace interlock::thrift {

// `code` is bmv2's name for the refusal, which is also given while there is no program.
StatusOr<TableIndex> TableNamed(const Config& config, const std::string& name,
                                std::string_view code = "INVALID_TABLE_NAME",
                                TableRole role = TableRole::kProgram);
Status CheckProgram(const Config& config, std::string_view code);

StatusOr<bmv2::EntryKey> ReadKey(const Table& table, const MatchParams& params,
                                 const EntryOptions& options);
// Sets the key and the options.
void ShowKey(const Table& table, BytesView key, const bmv2::Slot& slot, TableEntry& shown);

// `action` is what FindAction() has made of the client's name.
StatusOr<Call> ReadCall(const Program& program, const StatusOr<ActionIndex>& action,
                        const Strings& data);
Strings ShowArguments(const Program& program, const Call& call);

// The entry at a handle, without the daemon's choices, so that it can be changed and sent back.
StatusOr<Entry> EntryAt(Config& config, TableIndex table, int32_t handle);
// The same for a handle of any generation, as the index of a direct counter or meter.
StatusOr<Entry> EntryInSlot(Config& config, TableIndex table, int32_t handle);

}  // namespace interlock::thrift
