// Routes of the router example as P4Runtime writes, from a primary with the election id 1.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include <grpcpp/grpcpp.h>

#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::benchmark {

// The routes name the groups from 1 to this.
inline constexpr uint32_t kEcmpGroups = 256;

// They are serialised before the clock starts.
std::vector<grpc::ByteBuffer> WriteRequests(std::span<const uint32_t> routes,
                                            p4::v1::Update::Type type = p4::v1::Update::INSERT,
                                            size_t batch = 1000);
double SecondsToWrite(const std::shared_ptr<grpc::Channel>& channel,
                      const std::vector<grpc::ByteBuffer>& requests, size_t in_flight);

}  // namespace interlock::benchmark
