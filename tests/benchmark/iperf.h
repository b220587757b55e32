// One TCP stream of iperf3 between the two hosts of a network. Failures throw.
#pragma once

#include "tests/lib/harness/network.h"

namespace interlock::benchmark {

inline constexpr char kIperf[] = "/usr/bin/iperf3";

// Turns the hosts' offloads off, and sends from host 1 to host 2. `length` is iperf3's flag for the
// time or the bytes, with its value.
double IperfMegabits(const test::Network& network, const std::string& length);

}  // namespace interlock::benchmark
