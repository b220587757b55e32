// The built-in tables, which hold the intent that is no entry of a P4 table.
//
//   Role              Key                  Arguments
//   kMulticastGroups  multicast_group_id   a list of (replica.port, replica.instance)
//   kCloneSessions    session_id           packet_length_bytes, multicast_group, and such a list
//   kMeter            index                cir, cburst, pir, pburst, and a list that is empty for
//                                          whole rates, or else (cir_billionths, pir_billionths)
//   kValueSet         none: its default    a list of (value)
//
// A meter and a value set each have a second action, for what the first cannot say:
//
//   kMeter     cir, cburst, pir, pburst, cir_billionths, pir_billionths, eburst
//   kValueSet  a list of (low, high, mask); see value_sets.h
//
// They follow the program's own tables in this order, with one table for each indirect meter and
// each value set; so do their first actions. No argument but a value set's is wider than 64 bits.
#pragma once

#include <cstdint>

#include "model/program/program.h"

namespace interlock {

// Positions among a clone session's parameters. 0 keeps the whole packet, and names no group.
inline constexpr size_t kClonePacketLength = 0;
inline constexpr size_t kCloneMulticastGroup = 1;

// Adds the first two, and sets Program::multicast_groups and clone_sessions.
void AddReplicationTables(Program& program);
// For a program whose ports are translated to strings of this data-plane width.
void MakeReplicaPortsStrings(Program& program, int bits);
void SetReplicaPortType(Program& program, const TypePtr& type);
// The field of a multicast group's or a clone session's ports.
const Field& ReplicaPortField(const Program& program);
// Of a multicast group or a clone session.
int64_t CountReplicas(const Program& program, const Call& call);

void AddMeterTable(Program& program, const Named& meter, int64_t size);
// The entry of that table which gives the rates, and the arguments of either action.
Call RatesCall(const Table& meter, const MeterRates& rates);
Bytes PackRates(const MeterRates& rates);
MeterRates UnpackRates(BytesView params);

// A value is the set's fields side by side, with no padding between them.
void AddValueSetTable(Program& program, const Named& set, int bits, int64_t size);

// Earlier releases lacked the second actions, so they stand after the lowered ones, whose positions
// are in the journal.
void AddSecondActions(Program& program);

}  // namespace interlock
