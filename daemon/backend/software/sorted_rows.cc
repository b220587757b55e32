#include "daemon/backend/software/sorted_rows.h"

#include <algorithm>

#include <protozero/buffer_string.hpp>
#include <protozero/varint.hpp>

namespace interlock {
namespace {

constexpr size_t kLogBlockBytes = size_t{60} << 10;

void AppendSized(Bytes& block, BytesView bytes) {
  protozero::add_varint_to_buffer(&block, bytes.size());
  block += bytes;
}

BytesView TakeSized(BytesView& block) {
  const char* start = block.data();
  const uint64_t size = protozero::decode_varint(&start, block.data() + block.size());
  block.remove_prefix(start - block.data());
  return Take(block, size);
}

}  // namespace

void SortedRows::Record(const Write& write, bool in_bulk) {
  const Bytes row = write.after ? EncodeRow(*write.after) : Bytes();
  const MutexLock lock(mutex_);
  if (!in_bulk && log_.empty()) return Apply(write.Place(), row);
  if (log_.empty() || log_.back().size() > kLogBlockBytes - 1024) {
    // Under churn the log would grow for ever. It shrinks by degrees, so that no write takes long.
    if (4 * superseding_ > rows_.size() + logged_ + kLogBlockBytes)
      MergeLog(std::min<size_t>(log_.size(), 2));
    // A batch may give each of thousands of tables one row, so a first block starts small.
    const size_t room = log_.empty() ? 0 : kLogBlockBytes;
    log_.emplace_back().reserve(room);
  }
  AppendSized(log_.back(), write.Place());
  AppendSized(log_.back(), row);
  ++logged_;
  if (write.before) ++superseding_;
}

SharedMap SortedRows::Read() {
  const MutexLock lock(mutex_);
  MergeLog(log_.size());
  return rows_;
}

void SortedRows::MergeLog(size_t blocks) {
  std::vector<std::pair<BytesView, BytesView>> writes;
  for (size_t i = 0; i < blocks; ++i) {
    for (BytesView rest = log_[i]; !rest.empty();) {
      const BytesView place = TakeSized(rest);
      writes.emplace_back(place, TakeSized(rest));
    }
  }
  std::stable_sort(writes.begin(), writes.end(),
                   [](const auto& a, const auto& b) { return a.first < b.first; });
  for (const auto& [place, row] : writes) Apply(place, row);
  log_.erase(log_.begin(), log_.begin() + static_cast<ptrdiff_t>(blocks));
  if (log_.empty()) logged_ = superseding_ = 0;
}

void SortedRows::Apply(BytesView place, BytesView row) {
  if (row.empty()) {
    rows_.Erase(place);
  } else {
    rows_.Put(place, row);
  }
}

}  // namespace interlock
