#include "api/thrift/learn_lists.h"

#include <spdlog/spdlog.h>

#include "api/bmv2/refusal.h"
#include "api/thrift/pipeline_objects.h"
#include "api/thrift/wire/limits.h"

namespace interlock::thrift {

void LearnList::Add(const Digest& digest, Clock::time_point now) {
  Bytes sample;
  for (const auto& [name, value] : digest.fields) sample += value;
  if (unacked_.contains(sample)) return;
  // The oldest is forgotten, so a controller that never acks still hears of all that is new.
  if (unacked_.size() >= limits::kUnackedSamples) {
    if (!std::exchange(warned_, true)) {
      spdlog::warn("{} samples of learn list {} have no ack, so old ones may be sent again",
                   unacked_.size(), id_);
    }
    unacked_.erase(places_.begin()->second);
    places_.erase(places_.begin());
  }
  if (open_.size() + sample.size() > limits::kNotificationBytes) Flush();
  if (open_count_ == 0) opened_ = now;
  open_ += sample;
  places_[{buffer_id_, open_count_++}] = unacked_.insert(std::move(sample)).first;
  if (open_count_ >= buffer_size_) Flush();
}

void LearnList::Flush() {
  if (open_count_ == 0) return;
  publisher_.SendSamples(id_, buffer_id_++, std::exchange(open_count_, 0), open_);
  open_.clear();
}

LearnList::Clock::time_point LearnList::Tick(Clock::time_point now) {
  if (open_count_ > 0 && timeout_.count() > 0) {
    if (now < opened_ + timeout_) return opened_ + timeout_;
    Flush();
  }
  return Clock::time_point::max();
}

void LearnList::Ack(uint64_t buffer, std::span<const int32_t> samples) {
  for (const int32_t sample : samples) {
    const auto place = places_.find({buffer, sample});
    if (place == places_.end()) continue;
    unacked_.erase(place->second);
    places_.erase(place);
  }
}

void LearnList::AckBuffer(uint64_t buffer) {
  auto place = places_.lower_bound({buffer, 0});
  for (; place != places_.end() && place->first.first == buffer; place = places_.erase(place))
    unacked_.erase(place->second);
}

void LearnList::SetBufferSize(size_t samples) {
  buffer_size_ = samples;
  if (open_count_ >= buffer_size_) Flush();
}

void LearnList::Reset() {
  buffer_id_ = 0;
  open_count_ = 0;
  open_.clear();
  places_.clear();
  unacked_.clear();
}

void LearnLists::Follow(const std::shared_ptr<const Program>& program) {
  if (program == program_) return;
  program_ = program;
  lists_.clear();
  ids_.clear();
  if (!program) return;
  for (const JsonValue* list : PipelineObjects(*program, "learn_lists")) {
    const int32_t id = IdIn(*list);
    ids_.emplace(TextIn(*list, "name"), id);
    lists_.try_emplace(id, publisher_, id);
  }
}

StatusOr<LearnList*> LearnLists::Find(int32_t id) {
  if (const auto list = lists_.find(id); list != lists_.end()) return &list->second;
  return bmv2::Refusal("learn", "INVALID_LIST_ID",
                       fmt::format("the program has no learn list with the id {}", id));
}

void LearnLists::Add(const Digest& digest, LearnList::Clock::time_point now) {
  if (const auto id = ids_.find(digest.name); id != ids_.end())
    lists_.at(id->second).Add(digest, now);
}

LearnList::Clock::time_point LearnLists::Tick(LearnList::Clock::time_point now) {
  auto next = LearnList::Clock::time_point::max();
  for (auto& [id, list] : lists_) next = std::min(next, list.Tick(now));
  return next;
}

void LearnLists::Reset() {
  for (auto& [id, list] : lists_) list.Reset();
}

}  // namespace interlock::thrift
