#include "daemon/backend/software/tables/string_numbers.h"

#include "daemon/backend/software/tables/words.h"
#include "model/program/translation.h"

namespace interlock::tables {
namespace {

// A port that has no number gets one that no packet's port can equal.
bool IsUnknownPort(const Field& field) { return field.type && field.type->is_port; }

int WidthOf(const Field& field) {
  const int bits = field.type ? field.type->bits : field.bits;
  return bits == 0 || IsUnknownPort(field) ? kWordBits : std::min(bits, kWordBits);
}

uint64_t LargestOf(const Field& field) {
  const int width = WidthOf(field);
  return width == kWordBits ? StringNumbers::kUnknown - 1 : (uint64_t{1} << width) - 1;
}

std::pair<std::string_view, int> PoolOf(const Field& field) {
  return {field.type ? std::string_view(field.type->pool) : "", WidthOf(field)};
}

constexpr size_t kWordBytes = sizeof(uint64_t);

Bytes WordOf(uint64_t number) { return NumberBytes(number, kWordBytes); }

// Adds to the count in a value of Pool::uses, and returns the sum.
uint64_t AddUses(std::span<char> use, int added) {
  const uint64_t count = ReadNumber({&use[kWordBytes], kWordBytes}) + added;
  WordOf(count).copy(&use[kWordBytes], kWordBytes);
  return count;
}

std::optional<uint64_t> OwnNumber(const Field& field, BytesView text) {
  if (IsUnknownPort(field)) return std::nullopt;
  return text.empty() ? 0 : CanonicalDecimal(text);
}

}  // namespace

bool StringNumbers::Pool::IsFree(const Field& field, uint64_t number) const {
  return number <= largest && !texts.Find(WordOf(number)) &&
         !(field.type && field.type->values.contains(number));
}

std::optional<uint64_t> StringNumbers::Pool::Choose(const Field& field, BytesView text) {
  const std::optional<uint64_t> own = OwnNumber(field, text);
  if (own && IsFree(field, *own)) return own;
  if (const auto last = freed.Before(WordOf(kUnknown))) return ReadNumber(last->first);
  while (unvisited > 0 && !IsFree(field, unvisited)) --unvisited;
  // 0 is what unset metadata holds, so it never goes to a string that did not ask for it.
  if (unvisited == 0) return std::nullopt;
  return unvisited;
}

const StringNumbers::Pool* StringNumbers::FindPool(const Field& field) const {
  const auto pool = pools_.find(PoolOf(field));
  return pool == pools_.end() ? nullptr : &pool->second;
}

uint64_t StringNumbers::Find(const Field& field, BytesView text) const {
  const Pool* pool = FindPool(field);
  if (pool == nullptr) return kUnknown;
  const std::optional<BytesView> use = pool->uses.Find(text);
  return use ? ReadNumber(use->substr(0, kWordBytes)) : kUnknown;
}

std::optional<uint64_t> StringNumbers::NumberOf(const Field& field, BytesView text) const {
  if (const uint64_t number = Find(field, text); number != kUnknown) return number;
  const std::optional<uint64_t> own = OwnNumber(field, text);
  const Pool unused(LargestOf(field));
  const Pool* pool = FindPool(field);
  return own && (pool != nullptr ? *pool : unused).IsFree(field, *own) ? own : std::nullopt;
}

std::optional<Bytes> StringNumbers::TextOf(const Field& field, uint64_t number) const {
  if (const Pool* pool = FindPool(field)) {
    if (const std::optional<BytesView> text = pool->texts.Find(WordOf(number))) return Bytes(*text);
  }
  Bytes own = number == 0 ? "" : std::to_string(number);
  if (NumberOf(field, own) != number || (field.type && field.type->numbers.contains(own)))
    return std::nullopt;
  return own;
}

Status StringNumbers::Acquire(const Field& field, BytesView text) {
  Pool& pool = pools_.try_emplace(PoolOf(field), LargestOf(field)).first->second;
  if (const std::span<char> use = pool.uses.Edit(text); !use.empty()) {
    AddUses(use, 1);
    return OkStatus();
  }
  const std::optional<uint64_t> number = pool.Choose(field, text);
  if (!number) {
    return Exhausted(
        "{} has {} bits, and other strings use all of its values, so none is left for \"{}\"; "
        "delete the entries that use one of them, or widen the type",
        field.name, WidthOf(field), text);
  }
  pool.freed.Erase(WordOf(*number));
  pool.uses.Put(text, WordOf(*number) + WordOf(1));
  pool.texts.Put(WordOf(*number), text);
  return OkStatus();
}

bool StringNumbers::Release(const Field& field, BytesView text) {
  const auto found = pools_.find(PoolOf(field));
  if (found == pools_.end()) return false;
  Pool& pool = found->second;
  const std::span<char> use = pool.uses.Edit(text);
  if (use.empty()) return false;
  if (AddUses(use, -1) > 0) return true;
  const Bytes number(use.data(), kWordBytes);
  pool.uses.Erase(text);
  pool.texts.Erase(number);
  if (ReadNumber(number) > pool.unvisited) pool.freed.Put(number, "");
  return true;
}

}  // namespace interlock::tables
