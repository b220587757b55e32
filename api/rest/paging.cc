#include "api/rest/paging.h"

#include <algorithm>

#include <absl/strings/escaping.h>

#include "model/base/limits.h"

namespace interlock::rest {

StatusOr<Page> Page::Of(const Request& request, std::string_view list) {
  Page page;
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

Page::Span Page::SpanOf(uint64_t size) const {
  const uint64_t first = after_ ? std::min(std::min(ReadNumber(*after_), size) + 1, size) : 0;
  const uint64_t end = std::min(first + limit_, size);
  return {first, end, end < size};
}

std::optional<Bytes> Page::Visit(const SharedMap& items, BytesView prefix,
                                 const Visitor& visit) const {
  // A zero byte at its end makes the least key above another.
  SharedMap::Cursor cursor = items.Seek(Bytes(prefix) + after_.value_or("") + '\0');
  BytesView last;
  for (size_t count = 0; count < limit_ && cursor.within(prefix); ++count, cursor.Next()) {
    last = cursor.key();
    visit(last, cursor.value());
  }
  if (!cursor.within(prefix)) return std::nullopt;
  return Bytes(last.substr(prefix.size()));
}

void Page::WriteItems(json::Writer& out, std::string_view name, const SharedMap& items,
                      BytesView prefix, const Visitor& write) const {
  out.Key(name).BeginArray();
  const std::optional<Bytes> last = Visit(items, prefix, write);
  out.EndArray();
  if (last) WriteNext(out, *last);
}

}  // namespace interlock::rest
