#include "api/p4runtime/stream/notice_relay.h"

#include <algorithm>

#include "api/p4runtime/stream/controller_headers.h"
#include "api/p4runtime/stream/digest_data.h"
#include "api/p4runtime/stream/digest_notes.h"

namespace interlock::p4runtime {
namespace {

constexpr size_t kNoticesAtOnce = 256;
// The longest that a stop waits for the relay.
constexpr std::chrono::milliseconds kRelayPatience{100};

}  // namespace

void NoticeRelay::Step() {
  const std::vector<Notice> notices =
      service_.data_plane().packets->Notices(last_sequence_, kNoticesAtOnce, patience_);
  patience_ = kRelayPatience;
  if (!notices.empty()) last_sequence_ = notices.back().sequence;
  const std::lock_guard lock(mutex_);
  if ((notices.empty() && digests_.empty()) || !Refresh()) return;
  for (const Notice& notice : notices)
    ReportOnce(std::visit([this](const auto& content) { return Relay(content); }, notice.content));
  for (auto& [id, lists] : digests_) {
    const std::chrono::nanoseconds left = lists.Tick(DigestLists::Clock::now());
    if (left < patience_) patience_ = std::chrono::ceil<std::chrono::milliseconds>(left);
  }
}

bool NoticeRelay::Refresh() {
  const uint64_t term = arbiter_.Term();
  auto catalog = term == 0 ? nullptr : catalog_source_().value_or(nullptr);
  if (term != term_ || !catalog || !catalog_ || catalog->program() != catalog_->program()) {
    digests_.clear();
    reported_.clear();
  }
  term_ = term;
  catalog_ = std::move(catalog);
  if (!catalog_) return false;
  const std::shared_ptr<const State> state = service_.state();
  for (const p4::config::v1::Digest& digest : catalog_->info().digests()) {
    const uint32_t id = digest.preamble().id();
    if (const auto config =
            FindDigestConfig(*state, {std::string(kDigestNotePrefix) + digest.preamble().name()})) {
      digests_.try_emplace(id, arbiter_, id, last_list_id_).first->second.Tune(*config);
    } else {
      digests_.erase(id);
    }
  }
  return true;
}

Status NoticeRelay::Relay(const Packet& packet) {
  p4::v1::StreamMessageResponse message;
  IL_ASSIGN_OR_RETURN(*message.mutable_packet(), SplitPacketIn(catalog_->info(), packet.bytes));
  arbiter_.Send(std::move(message));
  return OkStatus();
}

Status NoticeRelay::Relay(const Digest& digest) {
  const p4::config::v1::P4Info& info = catalog_->info();
  for (const p4::config::v1::Digest& declared : info.digests()) {
    const auto lists = digests_.find(declared.preamble().id());
    if (declared.preamble().name() != digest.name || lists == digests_.end()) continue;
    StatusOr<p4::v1::P4Data> data = DigestData(info.type_info(), declared.type_spec(), digest);
    if (!data.ok()) return At("the digest " + digest.name, data.status());
    lists->second.Add(*std::move(data), DigestLists::Clock::now());
  }
  return OkStatus();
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
  const auto& declared = catalog->info().digests();
  const auto named = [&](const auto& digest) { return digest.preamble().id() == ack.digest_id(); };
  if (std::none_of(declared.begin(), declared.end(), named))
    return Invalid("the P4Info has no digest with the id {}; take the ids from it",
                   ack.digest_id());
  const std::lock_guard lock(mutex_);
  if (const auto found = digests_.find(ack.digest_id()); found != digests_.end())
    found->second.Acknowledge(ack.list_id());
  return OkStatus();
}

}  // namespace interlock::p4runtime
