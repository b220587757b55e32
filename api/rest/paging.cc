#include "api/rest/paging.h"

#include <algorithm>

#include <absl/strings/escaping.h>

#include "model/base/limits.h"

namespace interlock::rest {
namespace {

// 100,000 routes take 7 MiB.
constexpr size_t kPageTextBytes = 32 << 20;
// A page is charged in steps of this size.
constexpr size_t kPageStepBytes = 256 << 10;

}  // namespace

StatusOr<Page> Page::Of(const Request& request, std::string_view list) {
  Page page;
  page.allotment_ = request.allotment;
  page.tag_ = NumberBytes(std::hash<std::string_view>()(list), 4);
  page.limit_ = limits::kDefaultPageItems;
  if (const auto given = request.query.find("limit"); given != request.query.end()) {
    page.limit_ = ParseUnsigned(given->second).value_or(0);
    if (page.limit_ == 0 || page.limit_ > limits::kPageItems) {
      return Invalid("limit is \"{:.60}\"; use a number from 1 to {}", given->second,
                     limits::kPageItems);
    }
  }
  if (const auto given = request.query.find("page"); given != request.query.end()) {
    Bytes token;
    if (!absl::WebSafeBase64Unescape(given->second, &token) || !token.starts_with(page.tag_)) {
      return Invalid("page is not a token of this list; pass the next_page of its last answer");
    }
    page.after_ = token.substr(page.tag_.size());
  }
  return page;
}

void Page::WriteNext(json::Writer& out, BytesView last_key) const {
  out.Key("next_page").String(absl::WebSafeBase64Escape(Bytes(tag_).append(last_key)));
}

void Page::WriteNext(json::Writer& out, const Span& span) const {
  if (span.more) WriteNext(out, NumberBytes(span.end - 1, 4));
}

// A string that grows takes up to twice its size.
bool Page::HasRoom(size_t count, size_t bytes) const {
  return count == 0 || (count < limit_ && bytes < kPageTextBytes &&
                        allotment_->TryHold(2 * (bytes - bytes % kPageStepBytes)));
}

Page::Span Page::SpanOf(uint64_t size, size_t item_bytes) const {
  const uint64_t first = after_ ? std::min(std::min(ReadNumber(*after_), size) + 1, size) : 0;
  const uint64_t end = std::min(first + std::min(limit_, 1 + kPageTextBytes / item_bytes), size);
  return {first, end, end < size};
}

std::optional<Bytes> Page::Visit(const EntityRange& range, const std::function<bool(Entity)>& visit,
                                 const std::function<size_t()>& bytes,
                                 const std::function<bool()>& spent) const {
  BytesView last;
  size_t count = 0;
  for (auto cursor = range.After(after_.value_or("")); cursor.valid(); ++cursor) {
    if (!HasRoom(count, bytes()) || (spent && spent())) return Bytes(last);
    last = cursor.position();
    if (visit(*cursor)) ++count;
  }
  return std::nullopt;
}

void Page::WriteItems(json::Writer& out, std::string_view name, const SharedMap& items,
                      const Visitor& write) const {
  out.Key(name).BeginArray();
  SharedMap::Cursor cursor = items.Seek(after_.value_or("") + '\0');
  BytesView last;
  for (size_t count = 0; cursor.valid() && HasRoom(count, out.size()); ++count, cursor.Next())
    write(last = cursor.key(), cursor.value());
  out.EndArray();
  if (cursor.valid()) WriteNext(out, last);
}

}  // namespace interlock::rest
