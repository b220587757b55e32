#include "daemon/backend/software/tables/string_numbers.h"

#include <charconv>

#include "daemon/backend/software/tables/words.h"

namespace interlock::tables {
namespace {

int WidthOf(const Field& field) {
  return field.bits == 0 ? kWordBits : std::min(field.bits, kWordBits);
}

absl::string_view AsMapKey(BytesView text) { return {text.data(), text.size()}; }

std::optional<uint64_t> OwnNumber(BytesView text) {
  if (text.empty()) return 0;
  if (text.size() > 1 && text.front() == '0') return std::nullopt;
  uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return number;
}

}  // namespace

std::optional<uint64_t> StringNumbers::Pool::Choose(BytesView text) {
  const std::optional<uint64_t> own = OwnNumber(text);
  if (own && *own <= largest && !uses.contains(*own)) return own;
  if (!freed.empty()) return *freed.rbegin();
  while (unvisited > 0 && uses.contains(unvisited)) --unvisited;
  // 0 is what unset metadata holds, so it never goes to a string that did not ask for it.
  if (unvisited == 0) return std::nullopt;
  return unvisited;
}

uint64_t StringNumbers::Find(const Field& field, BytesView text) const {
  const auto pool = pools_.find(WidthOf(field));
  if (pool == pools_.end()) return kUnknown;
  const auto found = pool->second.numbers.find(AsMapKey(text));
  return found == pool->second.numbers.end() ? kUnknown : found->second;
}

BytesView StringNumbers::Text(const Field& field, uint64_t number) const {
  return pools_.at(WidthOf(field)).uses.at(number).text;
}

Status StringNumbers::Acquire(const Field& field, BytesView text) {
  const int width = WidthOf(field);
  const uint64_t largest = width == kWordBits ? kUnknown - 1 : (uint64_t{1} << width) - 1;
  Pool& pool = pools_.try_emplace(width, largest).first->second;
  if (const auto found = pool.numbers.find(AsMapKey(text)); found != pool.numbers.end()) {
    ++pool.uses[found->second].count;
    return OkStatus();
  }
  const std::optional<uint64_t> number = pool.Choose(text);
  if (!number) {
    return Exhausted(
        "{} has {} bits, and other strings use all of its values, so none is left for \"{}\"; "
        "delete the entries that use one of them, or widen the type",
        field.name, width, text);
  }
  pool.freed.erase(*number);
  pool.numbers.emplace(Bytes(text), *number);
  pool.uses.emplace(*number, Use{Bytes(text), 1});
  return OkStatus();
}

void StringNumbers::Release(const Field& field, uint64_t number) {
  Pool& pool = pools_.at(WidthOf(field));
  const auto use = pool.uses.find(number);
  IL_CHECK(use != pool.uses.end());
  if (--use->second.count > 0) return;
  pool.numbers.erase(use->second.text);
  pool.uses.erase(use);
  if (number > pool.unvisited) pool.freed.insert(number);
}

}  // namespace interlock::tables
