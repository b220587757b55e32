// The handlers of routes.cc, by the file that holds them. Any thread may call any of them.
#pragma once

#include "api/rest/exchange.h"

namespace interlock::rest {

using RouteHandler = StatusOr<Reply>(Context& context, Request& request);

// program_handlers.cc
RouteHandler GetProgram, PutProgram, GetP4Info, GetPipeline;

// operation_handlers.cc
RouteHandler GetHealth, GetClock, GetMetrics, GetBackup;
// transaction_handlers.cc
RouteHandler PostTransaction, PutState, PostRevert, GetMoves, PostApproval, PostDenial, GetPending;
// file_handlers.cc
RouteHandler PostPlan;
RouteHandler PostConfirm;
// entry_handler.cc
RouteHandler GetEntry;
// intent_handlers.cc
RouteHandler GetEntries, GetIdleTimes, GetReservations, GetMembers, GetGroups, GetMulticastGroups,
    GetCloneSessions, GetMeter, GetValueSet, GetNotes, GetState;
// check_handlers.cc
RouteHandler GetChecks;
// slot_handlers.cc
RouteHandler GetSlots;
// event_handlers.cc
RouteHandler GetEvents;
// device_handlers.cc
RouteHandler GetDeviceTables, GetDeviceRows, GetAudit, PostAudit, PostFaults, PostLookup;
// packet_handlers.cc
RouteHandler PostPacket, PostTrace, GetPorts, PutPort, PutInterface, DeleteInterface, GetNotices;
// control_handlers.cc
RouteHandler GetQueues, PutQueues, GetHashes, PutHash;
// cell_handlers.cc
RouteHandler GetCounter, PutCounter, GetMeterCounts, PutMeterCounts, GetRegister, PutRegister;
// openapi_handler.cc
RouteHandler GetOpenApi;
// web_handlers.cc
RouteHandler GetWebPage, GetWebFile;

}  // namespace interlock::rest
