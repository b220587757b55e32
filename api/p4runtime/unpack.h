// Turns the bytes that gRPC has received into a message, within the budget.
//
// gRPC would inflate and parse a message whatever it grows to, so the server has it do neither.
// Here a message is measured and charged to its allotment before each of those steps.
#pragma once

#include <google/protobuf/message.h>
#include <grpcpp/support/byte_buffer.h>

#include "api/service/budget.h"

namespace interlock::p4runtime {

// Room for a P4Info and a pipeline of limits::kProgramFileBytes each, or for millions of updates.
inline constexpr size_t kRequestBytes = 256 << 20;

// Empties `received`. The allotment then holds enough for the message and for its updates or
// filters.
Status Unpack(grpc::ByteBuffer& received, Allotment& allotment, google::protobuf::Message& message);

}  // namespace interlock::p4runtime
