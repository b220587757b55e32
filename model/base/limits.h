// Every fixed limit, with its reason. docs/limits.md lists the same numbers.
#pragma once

#include <cstddef>
#include <cstdint>

namespace interlock::limits {

// Requests.

// A million entries with IPv6 keys and long names take about 300 MiB of JSON.
inline constexpr size_t kBodyBytes = size_t{512} << 20;
// Twice the largest tables that we know of, so that one transaction can replace such a table.
inline constexpr size_t kUpdates = 2'100'000;
// A refusal names so many bad updates. The search for more ends there, so it stays quick.
inline constexpr size_t kListedErrors = 1000;
// The deepest valid request has 8 levels.
inline constexpr size_t kRequestNesting = 32;
// Each connection holds a thread.
inline constexpr size_t kConnections = 256;
// Event streams never end, so they may take only part of the connections.
inline constexpr size_t kEventStreams = 64;
inline constexpr size_t kPathBytes = 2048;
// The request line and all headers. Browsers send a few KiB of cookies.
inline constexpr size_t kRequestHeadBytes = size_t{64} << 10;
// A connection that neither sends nor takes a byte for so long is closed.
inline constexpr int kIdleSeconds = 120;
inline constexpr size_t kDefaultPageItems = 1000;
inline constexpr size_t kPageItems = 100'000;
// Request ids are keys in the journal.
inline constexpr size_t kRequestIdBytes = 256;

// Programs.

// Each of the three files. The largest public pipelines have about 10 MiB.
inline constexpr size_t kProgramFileBytes = size_t{64} << 20;
// The readers recurse, and a compiler nests two levels for each operator of an expression.
inline constexpr size_t kProgramNesting = 1000;
// Tables, actions and profiles, each. Positions take two bytes, and lowering adds some.
inline constexpr size_t kProgramObjects = 16'000;
// A packed key holds a prefix length in two bytes.
inline constexpr int kFieldBits = 65'535;

// The restrictions of one table or action together, which bound the work of each write. SAI's
// longest has 2 KiB.
inline constexpr size_t kConstraintBytes = size_t{64} << 10;
// Parentheses and signs within each other. The parser and the evaluator recurse.
inline constexpr int kConstraintNesting = 64;
// An answer or a start names so many entities that break a constraint, and counts the rest.
inline constexpr size_t kViolationsShown = 10;

// A profile's `spread` and `buckets`. More slots gain nothing, and cost a write each.
inline constexpr int64_t kSlotPadding = 65'536;

// Memories.

// Far beyond any chip; addresses and their differences then fit in 32 bits.
inline constexpr int64_t kAddressedRows = int64_t{1} << 30;
// A range of this width takes up to 254 rows of a TCAM.
inline constexpr int kExpandedRangeBits = 128;
// The key of a TCAM in the order of overlaps. The index of overlaps recurses once for each bit, and
// chips match fewer than 700.
inline constexpr int kOverlapKeyBits = 2048;
// The search for a chain of moves tries so many rows of one stretch before it tries longer chains,
// so that its time does not follow the table's size.
inline constexpr size_t kOverlapSearchRows = 512;
// A transaction may move as many rows of such a TCAM as it has addresses, and so many more for each
// new row. Sets of rows that all overlap can take the square of their size to change places.
inline constexpr int64_t kOverlapMovesPerRow = 64;
// The ways of a hash memory, and the rows of its buckets.
inline constexpr int kHashWidth = 64;
// Enough to come within half a percent of the load that a hash memory can reach at all, and to
// refuse in a few milliseconds.
inline constexpr size_t kHashSearchBuckets = 16'384;

// Hit indexes.

// An approval may need moves whose approvals need moves, and so on. Real chains have two or three
// tables.
inline constexpr int kNegotiationDepth = 4;
// Each is looked at after every transaction.
inline constexpr size_t kWaitingTransactions = 256;
// The outcomes of this many pending transactions can be read.
inline constexpr uint64_t kPendingOutcomes = 4096;
// The moves of one transaction that are open at a time: a page of the list.
inline constexpr size_t kOpenMoves = 1000;
// Of `ttl_s` and `move_timeout_s`: ten years, so that no time overflows.
inline constexpr int64_t kLongestWaitSeconds = 315'360'000;

// Learning.

// One event journals so many learned or expired entries, in about a millisecond of planning.
inline constexpr size_t kLearningBatch = 512;
// The planner and the disk are the controller's for so long after each such event.
inline constexpr int kLearningPauseMs = 5;

// Intent.

// A packed string holds its length in two bytes; names in real programs stay below 100.
inline constexpr size_t kStringValueBytes = 4096;

// The copies of one multicast group or clone session: v1model's 512 ports, eight times over.
inline constexpr size_t kReplicas = 4096;
// A meter's rates and bursts. A bucket counts millionths of a unit in 64 bits.
inline constexpr uint64_t kMeterUnits = uint64_t{1} << 42;

// A note's name and text together: room for a long key in hex, and what a client says of it.
inline constexpr size_t kNoteBytes = size_t{64} << 10;
// An entry's metadata, likewise.
inline constexpr size_t kMetadataBytes = size_t{64} << 10;

// Packets.

// The largest frame that Linux passes.
inline constexpr size_t kPacketBytes = 65'549;
// The passes that a packet and its copies may make by resubmit, recirculation and cloning from
// egress, one after another. A loop on a field of one byte needs 256. bmv2 would loop for ever.
inline constexpr size_t kPacketPasses = 1024;
// Packets to the CPU port and digests that are kept for the controller to fetch.
inline constexpr size_t kNotices = 4096;

}  // namespace interlock::limits
