// The live side of a device: what is not intent, and is not journalled. A backend implements those
// of these interfaces that its device has.
//
// Any thread may call any method. Positions refer to the program that is passed with them; the call
// is ABORTED if the device runs another by then.
#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "model/base/status.h"
#include "model/intent/entity.h"
#include "model/program/program.h"

namespace p4::v1 {
class PacketOut;
class StreamMessageResponse;
}  // namespace p4::v1

namespace interlock {

// One device table that a key passed.
struct LookupStep {
  DeviceTableIndex table{};
  bool hit = false;
  Bytes key;                          // Packed: the row that matched. Empty on a miss.
  Call call;                          // On a miss, the default.
  std::optional<uint32_t> hit_index;  // The row's address, if its table has a hit index.
};

// A table of the program, and then those that its profile was lowered to. The first step says
// whether the table hit, and the last has the action that runs.
using LookupSteps = std::vector<LookupStep>;

struct Packet {
  uint32_t port = 0;
  Bytes bytes;

  auto operator<=>(const Packet&) const = default;
};

// What a digest's field is beyond its bytes.
struct DigestDetail {
  bool valid = true;  // False if it belongs to a header that is invalid.
  std::optional<uint32_t> varbit_bits;
};

struct Digest {
  std::string name;
  std::vector<std::pair<std::string, Bytes>> fields;  // As the device gives them.
  std::vector<DigestDetail> details;                  // Empty, or one for each field.

  DigestDetail DetailOf(size_t field) const {
    return field < details.size() ? details[field] : DigestDetail();
  }
};

// One value for each key field of a table, in the controller's form; an index field has the
// address. A value is absent if the controller has no name for it, so that only wildcards match it.
using KeyValues = std::vector<std::optional<Bytes>>;

// One table of the program that a packet passed.
struct PacketStep {
  TableIndex table{};
  LookupSteps lookups;  // The device's rows.
  KeyValues key;
  // The entry or the default that those rows stand for, if the intent has it.
  std::optional<Entry> entry;
  // What a selector picked: a member of the entry's group, or a position in its list of actions.
  std::optional<MemberId> member;
  std::optional<size_t> listed_action;
};

// A field of a header that a packet has.
struct HeaderField {
  std::string header;  // As the pipeline names it, such as ipv4 or vlan[0].
  std::string field;
  int bits = 0;  // Of a varbit, those that it has in this packet.
  Bytes value;   // Big-endian, in as few bytes as hold the bits.

  bool operator==(const HeaderField&) const = default;
};
using HeaderFields = std::vector<HeaderField>;  // In wire order.

// What became of one packet.
struct PacketTrace {
  std::shared_ptr<const Program> program;
  std::vector<Packet> out;  // Sorted by port and bytes.
  std::vector<Digest> digests;
  std::vector<PacketStep> steps;
  // Sentences for a learner: what was parsed, matched and picked, and why a copy left or was
  // dropped.
  std::vector<std::string> story;
  HeaderFields in_fields;  // What the parser extracted from the packet as it arrived.
  // What the deparser emitted for each of `out`. It is empty if the device does not tell.
  std::vector<HeaderFields> out_fields;
};

struct Count {
  uint64_t packets = 0;
  uint64_t bytes = 0;

  bool operator==(const Count&) const = default;
};

// One direction of a port: its frames by their destination address, and those that were lost.
struct FrameCounts {
  uint64_t unicast = 0;
  uint64_t multicast = 0;
  uint64_t broadcast = 0;
  uint64_t dropped = 0;
};
// What a meter has marked green, yellow and red.
using ColourCounts = std::array<Count, 3>;

struct PortStatus {
  uint32_t port = 0;
  std::string interface;  // Empty if none is attached.
  bool enabled = true;    // Not turned off through SetPort().
  bool link = true;
  Count received;
  Count sent;
  uint64_t dropped = 0;  // Packets that the interface or its queues lost.
  // These are absent if the device does not know them.
  std::optional<FrameCounts> incoming;
  std::optional<FrameCounts> outgoing;
  std::optional<uint64_t> last_change_ns;  // Of up(), since 1970.

  bool up() const { return enabled && link; }
};

// Entries that a device has found idle for their timeouts.
struct IdleEntries {
  std::shared_ptr<const Program> program;
  std::vector<std::pair<TableIndex, Bytes>> keys;
};

// What the data plane sends to the controller: a packet to the CPU port, a digest, idle entries, or
// a device's refusal of a packet.
struct Notice {
  uint64_t sequence = 0;  // From 1, without gaps, until the daemon stops.
  std::variant<Packet, Digest, IdleEntries, Status> content;
  // If a P4Runtime device has sent it: the message that its controller gets.
  std::shared_ptr<const p4::v1::StreamMessageResponse> message;
  std::optional<uint32_t> ingress_port;  // Where the packet arrived that this one came of.
};

class PacketIo {
 public:
  virtual ~PacketIo() = default;

  // Packets to this port become notices.
  virtual std::optional<uint32_t> cpu_port() const = 0;
  // Runs a packet as if it had arrived on its port; the copies leave on attached interfaces too.
  virtual StatusOr<PacketTrace> Inject(const Packet& packet) = 0;
  // Up to `limit` notices after a sequence number, of the limits::kNotices newest. Waits up to
  // `patience` if there is none yet.
  virtual std::vector<Notice> Notices(uint64_t after, size_t limit,
                                      std::chrono::milliseconds patience) = 0;
};

// Without it, the engine traces packets through the program's pipeline and the intent.
class PacketTracer {
 public:
  virtual ~PacketTracer() = default;
  // As PacketIo::Inject(), but no counter, meter or register changes, and nothing is sent.
  virtual StatusOr<PacketTrace> Trace(const Packet& packet) = 0;
};

// Of a device that speaks P4Runtime itself. It times idle entries by the timeouts in their rows.
class P4RuntimeChannel {
 public:
  virtual ~P4RuntimeChannel() = default;

  // Hands the device a controller's packet as it is. A refusal comes back as a notice.
  virtual Status SendOut(const Program& program, const p4::v1::PacketOut& packet) = 0;
  // Makes the device send each item of a digest at once, or says why it does not.
  virtual Status PrepareDigest(const Program& program, const std::string& name) = 0;
  // The time since each entry's last hit, by packed key; absent where the device does not say.
  virtual StatusOr<std::vector<std::optional<std::chrono::nanoseconds>>> ReadIdleTimes(
      const Program& program, TableIndex table, std::span<const Bytes> keys) = 0;
};

class CountersAndRegisters {
 public:
  virtual ~CountersAndRegisters() = default;

  // Cells `first` to `first + count - 1`, of an indirect counter. OUT_OF_RANGE past its size.
  virtual StatusOr<std::vector<Count>> ReadCounter(const Program& program, CounterIndex counter,
                                                   uint64_t first, uint64_t count) = 0;
  // Without an index, every cell.
  virtual Status WriteCounter(const Program& program, CounterIndex counter,
                              std::optional<uint64_t> index, Count value) = 0;
  // The direct counter of each entry, by packed key; absent where the device has no such row. The
  // empty key is the default's, whose count is absent if the device keeps none.
  virtual StatusOr<std::vector<std::optional<Count>>> ReadDirectCounter(
      const Program& program, TableIndex table, std::span<const Bytes> keys) = 0;
  // Without a key, every entry and the default.
  virtual Status WriteDirectCounter(const Program& program, TableIndex table,
                                    const std::optional<Bytes>& key, Count value) = 0;
  // Values have the form of Register::cell.
  virtual StatusOr<std::vector<Bytes>> ReadRegister(const Program& program, RegisterIndex array,
                                                    uint64_t first, uint64_t count) = 0;
  virtual Status WriteRegister(const Program& program, RegisterIndex array,
                               std::optional<uint64_t> index, BytesView value) = 0;

  // The table is a meter's own, whose keys are its indexes, or has a direct meter. The counts are
  // absent where the device has no such row, or keeps none.
  virtual StatusOr<std::vector<std::optional<ColourCounts>>> ReadMeterCounts(
      const Program& /*program*/, TableIndex /*table*/, std::span<const Bytes> keys) {
    return std::vector<std::optional<ColourCounts>>(keys.size());
  }
  // Zeroes those that are not absent; without a key, all the table's. The rates stay.
  virtual Status ResetMeterCounts(const Program& /*program*/, TableIndex /*table*/,
                                  const std::optional<Bytes>& /*key*/) {
    return OkStatus();
  }
};

class PortControl {
 public:
  virtual ~PortControl() = default;

  // The attached ports, and those that SetPort() has turned off.
  virtual std::vector<PortStatus> ports() const = 0;
  // A port that is down neither receives from its interface nor sends on it.
  virtual Status SetPort(uint32_t port, bool up) = 0;

  // Sets the one function that is called after a port has gone up or down, before SetPort()
  // returns. Once this returns, the previous one is not running and will not be called.
  virtual void WatchPorts(std::function<void()> changed) = 0;
};

// Without it, counters and registers cannot change atomically.
class PacketPause {
 public:
  virtual ~PacketPause() = default;
  // No packet that could touch a register runs during `work`. Those that arrive wait.
  virtual void WithoutPackets(const std::function<void()>& work) = 0;
};

class AutomaticNumbers;
class EgressQueues;
class CustomHashes;
class PortAttachments;
class LiveEntries;
class Learning;
class IntentRunner;

// Each is null if the device lacks it, and otherwise lives as long as the backend.
struct DataPlane {
  PacketIo* packets = nullptr;
  CountersAndRegisters* cells = nullptr;
  PortControl* ports = nullptr;  // A backend that has it must be able to hold.
  LiveEntries* live_entries = nullptr;
  Learning* learning = nullptr;  // A backend that has it has live entries too.
  PacketTracer* tracer = nullptr;
  P4RuntimeChannel* channel = nullptr;  // A backend that has it has packets too.
  PacketPause* pause = nullptr;
  AutomaticNumbers* numbers = nullptr;
  EgressQueues* queues = nullptr;
  CustomHashes* hashes = nullptr;
  PortAttachments* attachments = nullptr;
  IntentRunner* intent_runner = nullptr;  // The built-in device's alone.
};

}  // namespace interlock
