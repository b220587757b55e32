#include "api/p4runtime/stream/digest_lists.h"

#include <absl/time/clock.h>

namespace interlock::p4runtime {
namespace {

// Far below the 4 MiB that a client takes by default.
constexpr size_t kDigestListBytes = 256 << 10;
constexpr size_t kHeldDigestItems = 65'536;

}  // namespace

void DigestLists::Add(p4::v1::P4Data data, Clock::time_point now) {
  Tick(now);
  // P4Data has no maps, so within one process equal values give equal bytes.
  Bytes item = data.SerializeAsString();
  if (!listed_.insert(item).second) return;
  if (open_.items.empty()) open_.since = now;
  open_bytes_ += item.size();
  open_.items.push_back(std::move(item));
  *open_data_.add_data() = std::move(data);
  Tick(now);
}

void DigestLists::Acknowledge(uint64_t list_id) {
  const auto found = sent_.find(list_id);
  if (found == sent_.end()) return;  // It may have timed out.
  for (const Bytes& item : found->second.items) listed_.erase(item);
  sent_.erase(found);
}

void DigestLists::ReleaseSent() {
  while (!sent_.empty()) Acknowledge(sent_.begin()->first);
}

std::chrono::nanoseconds DigestLists::Tick(Clock::time_point now) {
  using std::chrono::nanoseconds;
  const auto released = [&](const List& list) {
    return now - list.since >= nanoseconds(config_.ack_timeout_ns()) ||
           listed_.size() > kHeldDigestItems;
  };
  while (!sent_.empty() && released(sent_.begin()->second)) Acknowledge(sent_.begin()->first);
  if (open_.items.empty()) return nanoseconds::max();
  const nanoseconds timeout(config_.max_timeout_ns());
  const bool full =
      open_bytes_ >= kDigestListBytes ||
      (config_.max_list_size() > 0 && open_data_.data_size() >= config_.max_list_size());
  if (!full && now - open_.since < timeout) return timeout - (now - open_.since);
  SendOpenList(now);
  return nanoseconds::max();
}

void DigestLists::SendOpenList(Clock::time_point now) {
  p4::v1::StreamMessageResponse message;
  p4::v1::DigestList& list = *message.mutable_digest();
  list.Swap(&open_data_);
  list.set_digest_id(digest_id_);
  list.set_list_id(++last_list_id_);
  list.set_timestamp(absl::GetCurrentTimeNanos());
  sent_[last_list_id_] = {now, std::exchange(open_.items, {})};
  open_bytes_ = 0;
  arbiter_.Send(std::move(message));
}

}  // namespace interlock::p4runtime
