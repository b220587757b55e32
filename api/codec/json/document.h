// A parsed request, and strict readers for its parts. Only this folder's sources include it.
//
// A Value, and any view read from it, lasts as long as its Document. The `what` of each reader
// names the value in messages.
#pragma once

#include <simdjson.h>

#include <array>
#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "model/base/status.h"

namespace interlock::json {

using Value = simdjson::dom::element;
// The value of a key that an object may lack.
using Slot = std::optional<Value>;

// A thread has one Document at a time, since all small ones share that thread's buffers.
class Document {
 public:
  // Frees the text, which the values do not need.
  StatusOr<Value> Parse(std::string text);

 private:
  simdjson::dom::document large_;
};

// "WHAT is missing" or "WHAT is a list", and what to write in its place.
Status Expected(std::string_view wanted, const Slot& found, std::string_view what);

StatusOr<std::string_view> ReadString(const Slot& slot, std::string_view what);
StatusOr<simdjson::dom::array> ReadArray(const Slot& slot, std::string_view what);
StatusOr<simdjson::dom::object> ReadObject(const Slot& slot, std::string_view what);
// False if absent.
StatusOr<bool> ReadFlag(const Slot& slot, std::string_view what);
// A JSON number, or a string that spells one.
StatusOr<uint64_t> ReadUnsigned(const Slot& slot, std::string_view what, uint64_t most);

template <typename Number>
StatusOr<Number> ReadInteger(const Slot& slot, std::string_view what,
                             std::optional<Number> if_absent = std::nullopt) {
  if (!slot && if_absent) return *if_absent;
  IL_ASSIGN_OR_RETURN(const uint64_t number,
                      ReadUnsigned(slot, what, std::numeric_limits<Number>::max()));
  return static_cast<Number>(number);
}

// The position of a string among `words`.
StatusOr<size_t> ReadChoice(const Slot& slot, std::string_view what,
                            std::span<const std::string_view> words);

Status FillSlots(Value object, std::string_view what, std::span<const std::string_view> keys,
                 std::span<Slot> slots);

// An object's values in the order of `keys`. Refuses any other key, and a repeated one.
template <size_t N>
StatusOr<std::array<Slot, N>> ReadSlots(Value object, std::string_view what,
                                        const std::string_view (&keys)[N]) {
  std::array<Slot, N> slots;
  IL_RETURN_IF_ERROR(FillSlots(object, what, keys, slots));
  return slots;
}

// The same for a whole body.
template <size_t N>
StatusOr<std::array<Slot, N>> ReadBody(Document& document, std::string body,
                                       const std::string_view (&keys)[N]) {
  IL_ASSIGN_OR_RETURN(const Value root, document.Parse(std::move(body)));
  return ReadSlots(root, "the body", keys);
}

}  // namespace interlock::json
