// One page of a list.
//
// A token holds the list's identity and the last key that was returned. So the server keeps
// nothing between pages, a page costs what it returns, and an item that stays in the list while
// others come and go is returned exactly once.
#pragma once

#include <functional>
#include <optional>
#include <string_view>

#include "api/rest/exchange.h"
#include "api/service/entity_range.h"

namespace interlock::rest {

class Page {
 public:
  using Visitor = std::function<void(BytesView key, BytesView value)>;

  // The part of a numbered list that a page holds.
  struct Span {
    uint64_t first = 0;
    uint64_t end = 0;
    bool more = false;
  };

  // Reads `limit` and `page`. Refuses a token that was made for another `list`.
  static StatusOr<Page> Of(const Request& request, std::string_view list);

  size_t limit() const { return limit_; }
  // Whether a page that has `count` items in `bytes` takes another. It takes at least one, and ends
  // early if it grows too long or the budget has no room for it.
  bool HasRoom(size_t count, size_t bytes) const;
  // The last key of the page before.
  const std::optional<Bytes>& after() const { return after_; }
  // Makes a first page leave out the keys up to this one.
  void StartAfter(Bytes key) {
    if (!after_) after_ = std::move(key);
  }

  // `item_bytes` is the most that an item takes in the answer, if that can be much.
  Span SpanOf(uint64_t size, size_t item_bytes = 1) const;
  // Hands the page's entities to `visit`, which returns whether one counts as an item. A table's
  // default is left out. `bytes` tells the page's size so far, and `spent` may end it early.
  // Returns the key for WriteNext() if more follow.
  std::optional<Bytes> Visit(const EntityRange& range, const std::function<bool(Entity)>& visit,
                             const std::function<size_t()>& bytes,
                             const std::function<bool()>& spent = nullptr) const;

  // Adds "next_page" to an open object.
  void WriteNext(json::Writer& out, BytesView last_key) const;
  // The same, if more follow.
  void WriteNext(json::Writer& out, const Span& span) const;
  // Adds an array of the page's items, and "next_page" if more follow. The empty key is left out.
  void WriteItems(json::Writer& out, std::string_view name, const SharedMap& items,
                  const Visitor& write) const;

 private:
  Allotment* allotment_ = nullptr;
  Bytes tag_;
  size_t limit_ = 0;
  std::optional<Bytes> after_;
};

}  // namespace interlock::rest
