#include "daemon/backend/software/pipeline/v1model/runner.h"

#include <deque>

#include "daemon/backend/software/pipeline/code/bits.h"
#include "daemon/backend/software/pipeline/code/limits.h"
#include "daemon/backend/software/pipeline/interpreter/interpreter.h"
#include "daemon/backend/software/pipeline/native/native_machine.h"
#include "model/base/limits.h"
#include "model/program/builtins.h"

namespace interlock::pipeline::v1model {
namespace {

// The values of instance_type.
enum class Instance : uint8_t {
  kNormal = 0,
  kIngressClone = 1,
  kEgressClone = 2,
  kRecirculated = 4,
  kReplica = 5,
  kResubmitted = 6,
};

constexpr uint64_t kUntruncated = ~uint64_t{0};

// A copy of the packet that waits for its turn.
struct Waiting {
  Instance instance = Instance::kNormal;
  size_t saved = 0;  // Where its slots are kept.
  Interpreter::Input input;
  size_t passes = 0;
  uint64_t port = 0;
  std::optional<uint64_t> replica_id;
  uint64_t truncation = kUntruncated;
};

class Switch final : public Runner {
 public:
  Switch(const StandardMetadata& standard, const Code& code, const tables::TableSet& tables,
         SharedState& state, NativeCode& native)
      : code_(code),
        standard_(standard),
        tables_(tables),
        program_(tables_.program()),
        state_(state),
        started_us_(state.started_us()),
        interpreter_(code_, tables_, state),
        machine_(native, interpreter_),
        slots_(interpreter_.slots()),
        input_(interpreter_.input()),
        output_(code_.emitted.most_bits / 8 + limits::kPacketBytes + kSlackBytes) {}

  void Observe(tables::Version version, uint32_t port, BytesView packet, Outlet& outlet, bool dry,
               PacketTrace& packet_trace) override {
    Tracer tracer = MakeTracer(packet_trace);
    Receive(version, port, packet, outlet, &tracer, dry);
  }

  void Run(tables::Version version, uint32_t port, BytesView packet, Outlet& outlet) override {
    Receive(version, port, packet, outlet, nullptr, false);
  }

  void Prefetch(tables::Version version, std::span<const BytesView> packets) override {
    interpreter_.Begin(version, nullptr, nullptr, false);
    const bool native = surroundings().native && machine_.Begin(version);
    while (!packets.empty()) {
      const auto some = packets.first(std::min(packets.size(), tables::kPrefetchKeys));
      native ? machine_.Prefetch(some) : interpreter_.Prefetch(some);
      packets = packets.subspan(some.size());
    }
  }

  void Resume(tables::Version version, const QueuedPacket& packet, QueueDepths depths,
              Outlet& outlet, PacketTrace* packet_trace) override {
    std::optional<Tracer> tracer;
    if (packet_trace != nullptr) tracer.emplace(MakeTracer(*packet_trace));
    Begin(version, packet.arrival_port, outlet, tracer ? &*tracer : nullptr, false);
    interpreter_.NoteWait();
    passes_ = packet.passes;
    std::ranges::copy(packet.slots, slots_);
    input_ = {packet.bytes, packet.cursor};
    const uint64_t now = NowMicroseconds();
    Say("The packet leaves queue {} of port {} after {} microseconds, with {} behind it.",
        packet.priority, packet.port, now - packet.enqueued_us, depths.dequeue);
    SetQueueTimes(packet.enqueued_us, now);
    SetQueueDepths(depths);
    Egress(packet.port);
    if (kept_bytes_ != 0) RunCopies();
  }

 private:
  Tracer MakeTracer(PacketTrace& packet_trace) {
    SuppliedRows* const supplied = surroundings().supplied;
    return {code_,
            program_,
            supplied != nullptr ? supplied->words() : tables_.words(),
            surroundings().names,
            {"egress_spec", standard_.egress_spec.slot, standard_.drop_port},
            packet_trace};
  }

  void Begin(tables::Version version, uint32_t port, Outlet& outlet, Tracer* tracer, bool dry) {
    interpreter_.Begin(version, tracer, surroundings().log, dry);
    if (tracer != nullptr) [[unlikely]]
      interpreter_.Supply(surroundings().supplied, surroundings().repeatable);
    tracer_ = tracer;
    outlet_ = &outlet;
    arrival_port_ = port;
    dry_ = dry;
    native_ = tracer == nullptr && surroundings().native && machine_.Begin(version);
  }

  bool Execute(Block block) {
    return native_ ? machine_.Execute(block) : interpreter_.Execute(block);
  }

  void Receive(tables::Version version, uint32_t port, BytesView packet, Outlet& outlet,
               Tracer* tracer, bool dry) {
    IL_CHECK(packet.size() <= limits::kPacketBytes);
    Begin(version, port, outlet, tracer, dry);
    passes_ = 1;
    Say("A packet of {} bytes arrives on port {}.", packet.size(), port);
    std::fill_n(slots_, code_.packet_end, 0);
    if (port == surroundings().recalling_port) state_.RecallHeaderFields(code_, slots_);
    Set(standard_.ingress_port, port);
    if (ReadsClock()) {
      // Programs subtract one packet's time from the next one's, whatever their ports.
      const uint64_t stamp = surroundings().arrived_us;
      last_arrival_us_ = std::max(last_arrival_us_, stamp != 0 ? stamp : NowMicroseconds());
      Set(standard_.ingress_time, last_arrival_us_ - started_us_);
    }
    Ingress(packet);
    if (kept_bytes_ != 0) RunCopies();
  }

  template <typename... Args>
  void Say(fmt::format_string<const Args&...> format, const Args&... args) {
    if (tracer_ != nullptr) [[unlikely]]
      tracer_->Say(fmt::vformat(format, fmt::make_format_args(args...)));
  }
  bool ReadsClock() { return code_.reads_time && !surroundings().repeatable; }
  void Set(const Place& place, uint64_t value) { slots_[place.slot] = value & place.mask; }
  uint64_t Get(const Place& place) const { return slots_[place.slot]; }

  void ClearRequests() {
    std::fill_n(slots_, kErrorSlot, 0);
    slots_[kTruncateSlot] = kUntruncated;
  }

  bool Parse(BytesView bytes) {
    ClearRequests();
    input_ = {bytes};
    slots_[kLengthSlot] = bytes.size();
    slots_[kErrorSlot] = code_.errors.none;
    Set(standard_.packet_length, bytes.size());
    return Execute(Block::kParser);
  }

  void Ingress(BytesView bytes) {
    if (!Parse(bytes)) return;
    Set(standard_.parser_error, slots_[kErrorSlot]);
    if (tracer_ != nullptr) tracer_->BeginControl();
    if (!Execute(Block::kIngress)) return;
    if (slots_[kCloneSlot] != 0) Clone(Instance::kIngressClone);
    if (slots_[kDigestSlot] != 0) SendDigest(code_.lists[slots_[kDigestSlot] - 1]);
    if (slots_[kResubmitSlot] != 0) return Return(Instance::kResubmitted, kResubmitSlot, bytes);
    if (const uint64_t group = Get(standard_.mcast_grp); group != 0) {
      if (const std::optional<size_t> saved = Save())
        Multicast(group, {Instance::kReplica, *saved, input_, passes_});
      return;
    }
    const uint64_t port = Get(standard_.egress_spec);
    if (port == standard_.drop_port) {
      if (tracer_ != nullptr) tracer_->Dropped("ingress");
      return;
    }
    Say("Ingress ends with egress_spec {0}, so the packet heads for port {0}.", port);
    // Clones that were made before it go first.
    if (!waiting_.empty()) {
      if (const std::optional<size_t> saved = Save())
        Enqueue({Instance::kNormal, *saved, input_, passes_, port});
      return;
    }
    Set(standard_.instance_type, Raw(Instance::kNormal));
    PassQueue(port);
  }

  // Goes on to egress, unless the packet has to wait or is dropped.
  void PassQueue(uint64_t port) {
    const uint64_t priority = Get(standard_.priority);
    if (const uint32_t queues = surroundings().priorities; priority >= queues) {
      return Say("The packet is dropped: its priority is {}, and a port has only {}.", priority,
                 queues == 1 ? "queue 0" : fmt::format("queues 0 to {}", queues - 1));
    }
    if (surroundings().queues != nullptr &&
        !Admit(static_cast<uint32_t>(port), static_cast<uint32_t>(priority)))
      return;
    if (code_.reads_queues) {
      const uint64_t now = ReadsClock() ? NowMicroseconds() : started_us_;
      SetQueueTimes(now, now);
      SetQueueDepths({});
    }
    Egress(port);
  }

  // Returns whether the packet passes its queue at once.
  bool Admit(uint32_t port, uint32_t priority) {
    TrafficManager& queues = *surroundings().queues;
    const TrafficManager::Admission admission = queues.Admit(port, priority);
    if (admission == TrafficManager::Admission::kPass) return true;
    std::optional<uint64_t> ahead;
    if (admission == TrafficManager::Admission::kWait) {
      ahead = queues.Enqueue({port, priority, arrival_port_, passes_, NowMicroseconds(),
                              std::vector(slots_, slots_ + code_.packet_end), Bytes(input_.bytes),
                              input_.cursor});
    }
    if (ahead) {
      Say("The packet waits in queue {} of port {}, with {} ahead of it.", priority, port, *ahead);
    } else {
      Say("The packet is dropped: queue {} of port {} is full.", priority, port);
    }
    return false;
  }

  void SetQueueTimes(uint64_t enqueued_us, uint64_t dequeued_us) {
    Set(standard_.enqueue_time, enqueued_us - started_us_);
    Set(standard_.egress_time, dequeued_us - started_us_);
    Set(standard_.queue_time, dequeued_us - enqueued_us);
  }

  void SetQueueDepths(QueueDepths depths) {
    Set(standard_.enqueue_depth, depths.enqueue);
    Set(standard_.dequeue_depth, depths.dequeue);
    Set(standard_.queue_id, Get(standard_.priority));
  }

  void Egress(uint64_t port) {
    Set(standard_.egress_port, port);
    Set(standard_.egress_spec, standard_.drop_port + 1);
    Set(standard_.packet_length, slots_[kLengthSlot]);
    slots_[kCloneSlot] = slots_[kExitSlot] = 0;
    if (tracer_ != nullptr) tracer_->BeginControl();
    if (!Execute(Block::kEgress)) return;
    if (slots_[kCloneSlot] != 0) Clone(Instance::kEgressClone);
    if (Get(standard_.egress_spec) == standard_.drop_port) {
      if (tracer_ != nullptr) tracer_->Dropped("egress");
      return;
    }
    if (Execute(Block::kDeparser)) Emit(port);
  }

  void Emit(uint64_t port) {
    auto* const out = reinterpret_cast<uint8_t*>(output_.data());
    const size_t headers = native_ ? machine_.PackHeaders(out) : Pack(code_.emitted, slots_, out);
    const BytesView payload = input_.bytes.substr(input_.cursor);
    std::copy(payload.begin(), payload.end(), output_.data() + headers);
    BytesView bytes(output_.data(), headers + payload.size());
    const bool recirculates = slots_[kRecirculateSlot] != 0;
    if (!recirculates && bytes.size() > slots_[kTruncateSlot]) {
      bytes = bytes.substr(0, slots_[kTruncateSlot]);
      Say("The packet is truncated to {} bytes.", bytes.size());
    }
    if (bytes.size() > limits::kPacketBytes) {
      return Say("The packet is dropped: it has grown past {} bytes.", limits::kPacketBytes);
    }
    if (recirculates) {
      if (Reserve(bytes.size()))
        Return(Instance::kRecirculated, kRecirculateSlot, recirculated_.emplace_back(bytes));
      return;
    }
    Say("The packet leaves on port {}, with {} bytes.", port, bytes.size());
    if (tracer_ != nullptr) [[unlikely]]
      tracer_->Emitted(slots_, bytes.size());
    if (port == surroundings().recalling_port && !dry_) state_.KeepHeaderFields(code_, slots_);
    outlet_->Send(static_cast<uint32_t>(port), bytes);
  }

  void SendDigest(const FieldList& list) {
    Digest digest = {list.name};
    for (const ListedField& field : list.fields) {
      tables::AppendBytes(digest.fields.emplace_back(field.name, "").second,
                          slots_ + field.number.slot, (field.number.bits + 7) / 8);
      DigestDetail& detail = digest.details.emplace_back();
      detail.valid = !field.valid || slots_[*field.valid] != 0;
      if (field.varbit) detail.varbit_bits = slots_[field.number.slot + field.number.words()];
    }
    Say("The digest {} goes to the controller.", list.name);
    outlet_->Notify(std::move(digest));
  }

  bool Reserve(size_t bytes) {
    if (kept_bytes_ + bytes > limits::kPacketCopyBytes) {
      Say("A copy is dropped: the packet's copies would take more than {} bytes.",
          limits::kPacketCopyBytes);
      return false;
    }
    kept_bytes_ += bytes;
    return true;
  }

  std::optional<size_t> Save() {
    if (!Reserve(code_.packet_end * sizeof *slots_)) return std::nullopt;
    saved_.insert(saved_.end(), slots_, slots_ + code_.packet_end);
    return saved_.size() - code_.packet_end;
  }

  void Restore(size_t saved) { std::copy_n(saved_.data() + saved, code_.packet_end, slots_); }

  // Zeroes the slots from the metadata's start to `end`, and then takes the fields that a request
  // lists from saved slots.
  void KeepListed(Slot request, size_t saved, Slot end) {
    const uint64_t* from = saved_.data() + saved;
    std::fill(slots_ + kMetadataSlot, slots_ + end, 0);
    for (const ListedField& field : code_.lists[from[request] - 1].fields) {
      std::copy_n(from + field.number.slot, field.words, slots_ + field.number.slot);
    }
  }

  void Enqueue(const Waiting& copy) {
    if (copy.passes > limits::kPacketPasses) {
      return Say("The packet is dropped: it has made {} passes, so the program seems to loop.",
                 limits::kPacketPasses);
    }
    if (waiting_.size() == limits::kPacketCopies) {
      return Say("A copy is dropped: the packet has {} copies already.", limits::kPacketCopies);
    }
    waiting_.push_back(copy);
  }

  // Sends bytes back to the parser.
  void Return(Instance instance, Slot request, BytesView bytes) {
    const std::optional<size_t> before = Save();
    if (!before) return;
    KeepListed(request, *before, code_.packet_end);
    std::copy_n(slots_, code_.packet_end, saved_.data() + *before);
    Enqueue({instance, *before, {bytes}, passes_ + 1});
  }

  // `replicas` has a port and an instance for each.
  void EnqueueReplicas(tables::WordsView replicas, Waiting copy) {
    for (size_t i = 0; i + 1 < replicas.size(); i += 2) {
      copy.port = replicas[i];
      copy.replica_id = replicas[i + 1];
      Enqueue(copy);
    }
  }

  void Multicast(uint64_t group, const Waiting& copy) {
    const Table& groups = program_[program_.multicast_groups];
    const tables::Result* row = group > LowMask(groups.key[0].bits)
                                    ? nullptr
                                    : interpreter_.LookupBuiltIn(groups.device_table, &group);
    if (row == nullptr || row->argument_words() == 0) {
      return Say("The packet is dropped: multicast group {} {}.", group,
                 row == nullptr ? "does not exist" : "is empty");
    }
    const size_t count = row->argument_words() / 2;
    Say("Multicast group {} makes {} {}.", group, count, count == 1 ? "copy" : "copies");
    EnqueueReplicas({row->arguments(), row->argument_words()}, copy);
  }

  // Leaves the original as it was.
  void Clone(Instance instance) {
    const uint64_t session = slots_[kSessionSlot];
    const tables::Result* row =
        interpreter_.LookupBuiltIn(program_[program_.clone_sessions].device_table, &session);
    if (row == nullptr) return Say("No clone is made: clone session {} does not exist.", session);
    const std::optional<size_t> original = Save();
    if (!original) return;
    const Interpreter::Input input = input_;
    Say("The packet is cloned by session {}.", session);
    if (instance == Instance::kEgressClone || ParseAgain()) {
      KeepListed(kCloneSlot, *original, code_.metadata_end);
      if (const std::optional<size_t> saved = Save()) {
        const tables::WordsView arguments(row->arguments(), row->argument_words());
        Waiting copy = {instance, *saved, input_,
                        passes_ + (instance == Instance::kEgressClone ? 1 : 0)};
        if (arguments[kClonePacketLength] != 0) copy.truncation = arguments[kClonePacketLength];
        if (arguments[kCloneMulticastGroup] != 0) Multicast(arguments[kCloneMulticastGroup], copy);
        EnqueueReplicas(arguments.subspan(program_[row->action()].fixed()), copy);
      }
    }
    Restore(*original);
    input_ = input;
  }

  bool ParseAgain() {
    Say("The clone is parsed from the bytes as they came in.");
    std::fill_n(slots_, code_.packet_end, 0);
    Set(standard_.ingress_port, arrival_port_);
    const bool parsed = Parse(input_.bytes);
    slots_[kLengthSlot] = input_.bytes.size();
    return parsed;
  }

  void RunCopy(const Waiting& copy) {
    Restore(copy.saved);
    passes_ = copy.passes;
    Set(standard_.instance_type, Raw(copy.instance));
    if (copy.instance == Instance::kResubmitted || copy.instance == Instance::kRecirculated) {
      Say("The packet is {}, and starts pass {} at the parser.",
          copy.instance == Instance::kResubmitted ? "resubmitted" : "recirculated", passes_);
      return Ingress(copy.input.bytes);
    }
    input_ = copy.input;
    if (copy.replica_id) {
      ClearRequests();
      slots_[kTruncateSlot] = copy.truncation;
      Set(standard_.egress_rid, *copy.replica_id);
      Say("The {} for port {}, instance {}, enters egress.",
          copy.instance == Instance::kReplica ? "copy" : "clone", copy.port, *copy.replica_id);
    } else {
      Say("The original enters egress.");
    }
    PassQueue(copy.port);
  }

  void RunCopies() {
    // Running a copy may add more, and move the list.
    for (size_t next = 0; next < waiting_.size();) RunCopy(Waiting(waiting_[next++]));
    waiting_.clear();
    saved_.clear();
    recirculated_.clear();
    kept_bytes_ = 0;
  }

  const Code& code_;
  const StandardMetadata standard_;
  const tables::TableSet& tables_;
  const Program& program_;
  SharedState& state_;
  const uint64_t started_us_;
  Interpreter interpreter_;
  NativeMachine machine_;
  uint64_t* const slots_;
  Interpreter::Input& input_;
  std::vector<char> output_;
  uint64_t last_arrival_us_ = started_us_;

  // Of the packet under way. The lists keep their capacity for the next.
  Tracer* tracer_ = nullptr;
  Outlet* outlet_ = nullptr;
  uint32_t arrival_port_ = 0;
  bool dry_ = false;
  bool native_ = false;
  size_t passes_ = 0;
  std::vector<Waiting> waiting_;
  std::vector<uint64_t> saved_;
  std::deque<Bytes> recirculated_;
  size_t kept_bytes_ = 0;
};

}  // namespace

std::unique_ptr<Runner> MakeRunner(const StandardMetadata& standard, const Code& code,
                                   const tables::TableSet& tables, SharedState& state,
                                   NativeCode& native) {
  return std::make_unique<Switch>(standard, code, tables, state, native);
}

}  // namespace interlock::pipeline::v1model
