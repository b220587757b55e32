#include "daemon/backend/p4runtime/remote_channel.h"

#include <utility>

#include <spdlog/spdlog.h>

#include "api/codec/p4runtime/controller_headers.h"
#include "api/codec/p4runtime/digest_data.h"
#include "daemon/backend/p4runtime/reads.h"
#include "daemon/backend/p4runtime/remote_cells.h"
#include "daemon/backend/p4runtime/rows.h"

namespace interlock::p4device {
namespace {

// The log keeps thousands of notices, so each is bounded by a packet and its metadata.
constexpr size_t kMostNoticeBytes = limits::kPacketBytes + (8 << 10);
constexpr std::chrono::seconds kWarningInterval{10};

Status CheckNoticeSize(const google::protobuf::Message& message) {
  if (message.SpaceUsedLong() <= kMostNoticeBytes) return OkStatus();
  return Invalid("it takes over {} bytes", kMostNoticeBytes);
}

// An id that is unknown stays, for the receiver to refuse.
template <typename Message>
void RenumberMetadata(const std::map<uint32_t, uint32_t>& ids, Message& packet) {
  for (v1::PacketMetadata& item : *packet.mutable_metadata()) {
    if (const auto id = ids.find(item.metadata_id()); id != ids.end())
      item.set_metadata_id(id->second);
  }
}

// With neither a size nor a timeout, bmv2 would wait for 1,024 items.
Status EnableDigest(const Link& link, const Term& term, uint32_t id, bool replace) {
  const auto present = ReadDigestConfig(link, term, id);
  if (absl::IsUnavailable(present.status())) return present.status();
  const auto config = present.value_or(std::nullopt);
  if (config && (!replace || (config->max_list_size() == 1 && config->max_timeout_ns() == 0)))
    return OkStatus();
  v1::WriteRequest request;
  v1::Update& update = *request.add_updates();
  update.set_type(config ? v1::Update::MODIFY : v1::Update::INSERT);
  update.mutable_entity()->mutable_digest_entry()->set_digest_id(id);
  update.mutable_entity()->mutable_digest_entry()->mutable_config()->set_max_list_size(1);
  const Status status = WriteOnce(link, term, request);
  return absl::IsAlreadyExists(status) ? OkStatus() : status;
}

}  // namespace

Status RemoteChannel::EnableDigests(const Term& term, const Binding& binding) {
  for (const auto& digest : binding.catalog->info().digests()) {
    Status status = EnableDigest(link_, term, digest.preamble().id(), /*replace=*/false);
    if (absl::IsUnavailable(status)) return status;
    if (!status.ok())
      spdlog::warn("the device will not send the digest {}: {}", digest.preamble().name(),
                   MessageOf(status));
  }
  return OkStatus();
}

Status RemoteChannel::PrepareDigest(const Program& program, const std::string& name) {
  // A device that has rows and no program of ours yet gets its digests with the first transaction.
  if (!binding_.Get()) return OkStatus();
  IL_ASSIGN_OR_RETURN(const auto binding, binding_.For(&program));
  IL_ASSIGN_OR_RETURN(const Term term, link_.Current());
  for (const auto& digest : binding->catalog->info().digests()) {
    if (digest.preamble().name() == name)
      return EnableDigest(link_, term, digest.preamble().id(), /*replace=*/true);
  }
  return Unimplemented("the device's P4Info has no digest {}", name);
}

void RemoteChannel::Receive(v1::StreamMessageResponse& message) {
  const SharedBinding::Pointer binding = binding_.Get();
  if (message.has_digest()) {
    v1::StreamMessageRequest ack;
    ack.mutable_digest_ack()->set_digest_id(message.digest().digest_id());
    ack.mutable_digest_ack()->set_list_id(message.digest().list_id());
    link_.Send(std::move(ack), /*may_wait=*/false).IgnoreError();
  }
  if (!binding) return;
  const Status status = message.has_packet()   ? ReceivePacket(*binding, message)
                        : message.has_digest() ? ReceiveDigests(*binding, message.digest())
                        : message.has_idle_timeout_notification()
                            ? ReceiveIdleEntries(*binding, message.idle_timeout_notification())
                        : message.has_error() ? ReceiveError(message)
                                              : Unimplemented("its kind is unknown");
  if (status.ok() || Clock::now() < next_warning_) return;
  next_warning_ = Clock::now() + kWarningInterval;
  spdlog::warn("a message from the device at {} was dropped: {}", link_.options().address,
               MessageOf(status));
}

// Where the metadata cannot be put back as a header, the notice has the payload alone.
Status RemoteChannel::ReceivePacket(const Binding& binding, v1::StreamMessageResponse& message) {
  IL_RETURN_IF_ERROR(CheckNoticeSize(message));
  v1::PacketIn& packet = *message.mutable_packet();
  StatusOr<Bytes> joined = p4wire::JoinPacket(*binding.catalog->program(), nullptr, packet);
  Packet whole{link_.options().cpu_port, joined.ok() ? *std::move(joined) : packet.payload()};
  RenumberMetadata(binding.packet_in_ids, packet);
  notices_.Add({.content = std::move(whole),
                .message = std::make_shared<const v1::StreamMessageResponse>(std::move(message))});
  return OkStatus();
}

Status RemoteChannel::ReceiveDigests(const Binding& binding, const v1::DigestList& list) {
  const p4::config::v1::P4Info& info = binding.catalog->info();
  IL_ASSIGN_OR_RETURN(const auto listed,
                      binding.catalog->Find(p4wire::Catalog::Extern::kDigest, list.digest_id()));
  for (const v1::P4Data& data : list.data()) {
    IL_RETURN_IF_ERROR(CheckNoticeSize(data));
    IL_ASSIGN_OR_RETURN(Digest digest,
                        p4wire::ReadDigest(info.type_info(), info.digests(listed.in_info), data));
    notices_.Add({.content = std::move(digest)});
  }
  return OkStatus();
}

Status RemoteChannel::ReceiveIdleEntries(const Binding& binding,
                                         const v1::IdleTimeoutNotification& idle) {
  Status status;
  IdleEntries some{binding.ours};
  size_t bytes = 0;
  for (const v1::TableEntry& entry : idle.table_entry()) {
    auto key = OurKey(binding, KeyOf(entry));
    if (!key || key->second.empty()) {
      status = Invalid("an idle entry is of no table of the program");
      continue;
    }
    bytes += sizeof *key + key->second.size();
    some.keys.push_back(*std::move(key));
    if (bytes < kMostNoticeBytes) continue;
    notices_.Add({.content = std::exchange(some, {binding.ours})});
    bytes = 0;
  }
  if (!some.keys.empty()) notices_.Add({.content = std::move(some)});
  return status;
}

// Only a packet was the controller's to send.
Status RemoteChannel::ReceiveError(v1::StreamMessageResponse& message) {
  IL_RETURN_IF_ERROR(CheckNoticeSize(message));
  Status error = DeviceFailed("the device refused a message: {:.1000}", message.error().message());
  if (!message.error().has_packet_out()) return error;
  notices_.Add({.content = std::move(error),
                .message = std::make_shared<const v1::StreamMessageResponse>(std::move(message))});
  return OkStatus();
}

StatusOr<PacketTrace> RemoteChannel::Inject(const Packet& packet) {
  if (packet.port != link_.options().cpu_port) {
    return Unimplemented(
        "a P4Runtime device takes packets only from its CPU port, which is {} unless --cpu-port "
        "says otherwise; use that port, or POST /v1/trace",
        link_.options().cpu_port);
  }
  IL_ASSIGN_OR_RETURN(const auto binding, binding_.For(nullptr));
  v1::StreamMessageRequest request;
  IL_ASSIGN_OR_RETURN(
      *request.mutable_packet(),
      p4wire::SplitPacket<v1::PacketOut>(*binding->catalog->program(), nullptr, packet.bytes));
  IL_RETURN_IF_ERROR(link_.Send(std::move(request), /*may_wait=*/true));
  return PacketTrace{
      .program = binding->ours,
      .story = {"The packet has gone to the device, which does not say what becomes of it."}};
}

Status RemoteChannel::SendOut(const Program& program, const v1::PacketOut& packet) {
  IL_ASSIGN_OR_RETURN(const auto binding, binding_.For(&program));
  // A device ends the stream at a message that is too large for it.
  if (packet.ByteSizeLong() > kMostNoticeBytes)
    return Exhausted("the packet has {} bytes; use at most {}", packet.ByteSizeLong(),
                     limits::kPacketBytes);
  v1::StreamMessageRequest request;
  *request.mutable_packet() = packet;
  RenumberMetadata(binding->packet_out_ids, *request.mutable_packet());
  return link_.Send(std::move(request), /*may_wait=*/true);
}

StatusOr<std::vector<std::optional<std::chrono::nanoseconds>>> RemoteChannel::ReadIdleTimes(
    const Program& program, TableIndex table, std::span<const Bytes> keys) {
  IL_ASSIGN_OR_RETURN(const auto binding, binding_.For(&program));
  v1::TableEntry wanted;
  wanted.mutable_time_since_last_hit();
  std::vector<std::optional<std::chrono::nanoseconds>> times(keys.size());
  IL_RETURN_IF_ERROR(ReadEntriesByKey(
      link_, *binding, table, keys, wanted, [&](size_t i, const v1::TableEntry& entry) {
        if (entry.has_time_since_last_hit())
          times[i].emplace(entry.time_since_last_hit().elapsed_ns());
      }));
  return times;
}

}  // namespace interlock::p4device
