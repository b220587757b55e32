// The limits of the software pipeline, each with its reason. docs/pipeline.md lists them too.
#pragma once

#include <cstddef>
#include <cstdint>

namespace interlock::limits {

// The product of two of the widest fields.
inline constexpr uint32_t kExpressionBits = 1 << 17;
// Each packet thread has its own slots: 32 MiB at most.
inline constexpr size_t kPipelineSlots = size_t{1} << 22;
// The largest public pipelines need about ten thousand.
inline constexpr size_t kPipelineInstructions = size_t{1} << 22;
// All indirect counters, meters and registers together.
inline constexpr uint64_t kPipelineStateBytes = uint64_t{1} << 30;
// The inputs that a program's round_robin_consistent hashes remember: about 40 MiB.
inline constexpr size_t kRememberedHashInputs = size_t{1} << 20;
// A program's machine code, for which its first packet waits. A larger program is interpreted.
inline constexpr size_t kNativeCodeBytes = size_t{4} << 20;
// What one packet thread remembers of its lookups: in one table, and in all together.
inline constexpr size_t kRowCacheTableBytes = size_t{64} << 10;
inline constexpr size_t kRowCacheBytes = size_t{4} << 20;
// And of the slots of groups: about 30,000 whose members have one word.
inline constexpr size_t kRowCacheMemberBytes = size_t{512} << 10;

// Branches that a packet and its copies take. It ends any loop in a parser, action or control.
inline constexpr uint32_t kPacketJumps = 1 << 20;
// Four of the largest multicast groups. Without it, clones of clones would multiply.
inline constexpr size_t kPacketCopies = 16'384;
// The headers, metadata and bytes that are kept for one packet's copies.
inline constexpr size_t kPacketCopyBytes = size_t{64} << 20;
// The sentences, and the steps, of one trace.
inline constexpr size_t kPacketTraceLines = 10'000;
// The actions in the lists that its steps show, since each copy's step has the whole list.
inline constexpr size_t kPacketTraceListedActions = 200'000;

}  // namespace interlock::limits
