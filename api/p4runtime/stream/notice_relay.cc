#include "api/p4runtime/stream/notice_relay.h"

#include <utility>

#include "api/codec/p4runtime/controller_headers.h"
#include "api/codec/p4runtime/digest_data.h"
#include "api/codec/p4runtime/digest_notes.h"
#include "api/p4runtime/stream/idle_report.h"
#include "model/base/limits.h"

namespace interlock::p4runtime {
namespace {

constexpr size_t kNoticesAtOnce = 256;
// The longest that a stop waits for the relay. A notice ends the wait at once.
constexpr std::chrono::milliseconds kRelayPatience{500};
// The longest that an open list waits for a change of its config.
constexpr std::chrono::milliseconds kDigestPatience{100};

}  // namespace

void NoticeRelay::Step() {
  const std::vector<Notice> notices =
      service_.data_plane().packets->Notices(last_sequence_, kNoticesAtOnce, patience_);
  patience_ = kRelayPatience;
  if (!notices.empty()) last_sequence_ = notices.back().sequence;
  const MutexLock lock(mutex_);
  if ((notices.empty() && digests_.empty()) || !Refresh()) return;
  for (const Notice& notice : notices) {
    if (notice.sequence <= dropped_sequence_) continue;
    if (notice.message) {
      arbiter_.Send(notice.message);
    } else if (const auto* packet = std::get_if<Packet>(&notice.content)) {
      ReportOnce(Relay(*packet, notice.ingress_port));
    } else if (const auto* digest = std::get_if<Digest>(&notice.content)) {
      ReportOnce(Relay(*digest));
    } else if (const auto* idle = std::get_if<IdleEntries>(&notice.content)) {
      Relay(*idle);
    }
  }
  if (!digests_.empty()) patience_ = kDigestPatience;
  for (auto& [id, lists] : digests_) {
    const std::chrono::nanoseconds left = lists.Tick(DigestLists::Clock::now());
    if (left < patience_) patience_ = std::chrono::ceil<std::chrono::milliseconds>(left);
  }
}

void NoticeRelay::DropWaiting() {
  const MutexLock lock(mutex_);
  const std::vector<Notice> notices =
      service_.data_plane().packets->Notices(dropped_sequence_, limits::kNotices, {});
  if (!notices.empty()) dropped_sequence_ = notices.back().sequence;
  digests_.clear();
  tuned_.reset();
}

bool NoticeRelay::Refresh() {
  const uint64_t term = arbiter_.Term();
  auto catalog = term == 0 ? nullptr : catalog_source_().value_or(nullptr);
  if (!catalog || !catalog_ || catalog->program() != catalog_->program()) {
    digests_.clear();
    reported_.clear();
    tuned_.reset();
  } else if (term != term_) {
    // An open list may be another role's, whose primary is still there.
    for (auto& [id, lists] : digests_) lists.ReleaseSent();
    reported_.clear();
  }
  term_ = term;
  catalog_ = std::move(catalog);
  if (!catalog_) return false;
  const std::shared_ptr<const State> state = service_.state();
  if (std::exchange(tuned_, state->revision()) == state->revision()) return true;
  for (const p4::config::v1::Digest& digest : catalog_->info().digests()) {
    const uint32_t id = digest.preamble().id();
    if (const auto config =
            p4wire::FindDigestConfig(*catalog_, state->entities(), id).value_or(std::nullopt)) {
      digests_.try_emplace(id, arbiter_, id, last_list_id_).first->second.Tune(*config);
    } else {
      digests_.erase(id);
    }
  }
  return true;
}

Status NoticeRelay::Relay(const Packet& packet, std::optional<uint32_t> ingress_port) {
  p4::v1::StreamMessageResponse message;
  IL_ASSIGN_OR_RETURN(
      *message.mutable_packet(),
      p4wire::SplitPacket<p4::v1::PacketIn>(*catalog_->program(), service_.data_plane().numbers,
                                            packet.bytes, ingress_port));
  arbiter_.Send(std::move(message));
  return OkStatus();
}

Status NoticeRelay::Relay(const Digest& digest) {
  const p4::config::v1::P4Info& info = catalog_->info();
  for (auto& [id, lists] : digests_) {
    const auto& declared =
        info.digests(catalog_->Find(p4wire::Catalog::Extern::kDigest, id)->in_info);
    if (declared.preamble().name() != digest.name) continue;
    StatusOr<p4::v1::P4Data> data =
        p4wire::DigestData(*catalog_, service_.data_plane().numbers, declared.type_spec(), digest);
    if (!data.ok()) return At("the digest " + digest.name, data.status());
    lists.Add(*std::move(data), DigestLists::Clock::now());
  }
  return OkStatus();
}

// The metadata is the intent's, since it does not reach the device.
void NoticeRelay::Relay(const IdleEntries& idle) {
  const std::shared_ptr<const State> state = service_.state();
  if (state->program() != idle.program) return;
  IdleReport report(arbiter_);
  for (const auto& [table, key] : idle.keys) {
    const std::optional<Entity> entity = state->Find(IdOf(table, key));
    if (entity && std::get<Entry>(*entity).metadata.idle_timeout_ns != 0)
      report.Add((*idle.program)[table], std::get<Entry>(*entity));
  }
  report.Flush();
}

// The fault is the program's, so every such packet would repeat it.
void NoticeRelay::ReportOnce(const Status& status) {
  if (status.ok() || !reported_.emplace(MessageOf(status)).second) return;
  p4::v1::StreamMessageResponse message = StreamErrorOf(status);
  message.mutable_error()->mutable_other();
  arbiter_.Send(std::move(message));
}

Status NoticeRelay::Acknowledge(const p4::v1::DigestListAck& ack) {
  IL_ASSIGN_OR_RETURN(const auto catalog, catalog_source_());
  IL_RETURN_IF_ERROR(catalog->Find(p4wire::Catalog::Extern::kDigest, ack.digest_id()).status());
  const MutexLock lock(mutex_);
  if (const auto found = digests_.find(ack.digest_id()); found != digests_.end())
    found->second.Acknowledge(ack.list_id());
  return OkStatus();
}

}  // namespace interlock::p4runtime
