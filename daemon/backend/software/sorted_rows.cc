#include "daemon/backend/software/sorted_rows.h"

#include <algorithm>

#include "model/base/wire.h"

namespace interlock {
namespace {

constexpr size_t kLogBlockBytes = size_t{60} << 10;
constexpr int kLogField = 1;

}  // namespace

void SortedRows::Record(const Write& write, bool in_bulk) {
  const Bytes row = write.after ? EncodeRow(*write.after) : Bytes();
  if (!in_bulk && log_.empty()) return Apply(write.Place(), row);
  if (log_.empty() || log_.back().size() > kLogBlockBytes - 1024)
    log_.emplace_back().reserve(kLogBlockBytes);
  wire::AppendBytesField(log_.back(), kLogField, write.Place());
  wire::AppendBytesField(log_.back(), kLogField, row);
  ++logged_;
  // Under churn the log would otherwise grow for ever.
  if (write.before && 4 * ++superseding_ > rows_.size() + logged_ + kLogBlockBytes) Read();
}

const SharedMap& SortedRows::Read() {
  std::vector<std::pair<BytesView, BytesView>> writes;
  writes.reserve(std::exchange(logged_, 0));
  for (BytesView block : log_) {
    while (const auto place = wire::TakeBytesField(block, kLogField))
      writes.emplace_back(*place, wire::TakeBytesField(block, kLogField).value());
  }
  std::stable_sort(writes.begin(), writes.end(),
                   [](const auto& a, const auto& b) { return a.first < b.first; });
  for (const auto& [place, row] : writes) Apply(place, row);
  log_.clear();
  superseding_ = 0;
  return rows_;
}

void SortedRows::Apply(BytesView place, BytesView row) {
  if (row.empty()) {
    rows_.Erase(place);
  } else {
    rows_.Put(place, row);
  }
}

}  // namespace interlock
