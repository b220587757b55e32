// Routes and frames for the benchmarks of the pipeline, and the timing of a pass over the frames.
#pragma once

#include <functional>
#include <random>

#include "tests/benchmark/device.h"
#include "tests/benchmark/plain_router.h"

namespace interlock::benchmark {

RouterTables RandomRouterTables(size_t routes, std::mt19937& random);
// For the router example. An id is one more than the position.
std::vector<std::string> RouterUpdates(const RouterTables& tables);
// Frames end to end. About one in a hundred each has expired, is damaged or may have no route.
Bytes RandomFrames(size_t count, const RouterTables& tables, std::mt19937& random);

using Pass = std::function<void(Sink&)>;

Pass PassOf(PlainRouter& plain, BytesView frames);
std::vector<Packet> OutputOf(const Pass& pass);
// The frames that a pass takes in a second. It must send `sent` packets.
double RateOf(const Pass& pass, BytesView frames, size_t sent);

// Reports the device's rate with native code and without. Both must send what a plain forwarder
// with that intent does.
void MeasureBesideInterpreter(const BareDevice& device, const RouterTables& intent,
                              BytesView frames, bool quick);

}  // namespace interlock::benchmark
