// The limits of the ports and their files, each with its reason. docs/ports.md lists them too.
#pragma once

#include <cstddef>
#include <cstdint>

namespace interlock::limits {

// Frames that had passed egress when their interface pushed back: a burst from each of 21 threads.
inline constexpr size_t kUnsentFrames = 1024;
// Of all ports' frames that wait for the disk: a quarter of a second at a gigabit.
inline constexpr size_t kCaptureBufferBytes = size_t{32} << 20;
// A minute of iperf can fill a disk. So a capture past the first size leaves the second one free.
inline constexpr uint64_t kSmallCaptureBytes = uint64_t{64} << 20;
inline constexpr uint64_t kDiskReserveBytes = uint64_t{1} << 30;

}  // namespace interlock::limits
