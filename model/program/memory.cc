#include "model/program/memory.h"

#include <algorithm>

#include "model/base/limits.h"
#include "model/program/packing.h"
#include "model/program/spelling.h"

namespace interlock {
namespace {

Bytes WithLowBitsSet(Bytes number, int bits) {
  for (size_t i = number.size(); bits > 0; bits -= 8) {
    --i;
    number[i] = static_cast<char>(number[i] | ((1 << std::min(bits, 8)) - 1));
  }
  return number;
}

bool BitIsSet(BytesView number, int bit) {
  return (number[number.size() - 1 - bit / 8] >> bit % 8 & 1) != 0;
}

// Takes the largest aligned block that starts at the range's low end, again and again.
std::vector<FieldMatch> Prefixes(const Field& field, const FieldMatch& range) {
  std::vector<FieldMatch> prefixes;
  for (Bytes low = range.value;;) {
    int bits = 0;
    while (bits < field.bits && !BitIsSet(low, bits) &&
           WithLowBitsSet(low, bits + 1) <= range.operand)
      ++bits;
    prefixes.push_back({false, low, PrefixMask(field, field.bits - bits)});
    low = WithLowBitsSet(low, bits);
    if (low == range.operand) return prefixes;
    for (size_t i = low.size(); ++reinterpret_cast<uint8_t&>(low[--i]) == 0;) {
    }
  }
}

uint64_t Scramble(uint64_t x) {
  x = (x ^ x >> 32) * 0xd6e8feb86659fd93;
  x = (x ^ x >> 32) * 0xd6e8feb86659fd93;
  return x ^ x >> 32;
}

Status CheckKeyIsExact(const DeviceTable& table) {
  for (const KeyField& field : table.key) {
    if (field.kind != MatchKind::kExact) {
      return Invalid("table {} cannot be in {} memory, since its field {} is {}; use tcam{}",
                     table.name, kMemoryWords[Raw(table.memory.kind)], field.name,
                     NameOf(field.kind), table.hit_index ? "" : " or keyed");
    }
    if (field.is_string && table.memory.kind == MemoryKind::kDirect) {
      return Invalid(
          "table {} cannot be in direct memory, since its field {} is a string; use hash",
          table.name, field.name);
    }
  }
  return OkStatus();
}

// A string counts as one word.
Status CheckOverlapKey(const DeviceTable& table) {
  int64_t bits = 0;
  for (const KeyField& field : table.key) bits += field.is_string ? 64 : field.bits;
  if (bits <= limits::kOverlapKeyBits) return OkStatus();
  return Invalid(
      R"(table {} has a key of {} bits, and order = "overlap" takes at most {}; use "priority")",
      table.name, bits, limits::kOverlapKeyBits);
}

}  // namespace

Status FitToMemory(DeviceTable& table) {
  const Memory& memory = table.memory;
  if (table.hit_index && memory.kind != MemoryKind::kTcam && memory.kind != MemoryKind::kHash) {
    return Invalid("table {} cannot be in {} memory, since it has a hit index; use tcam or hash",
                   table.name, kMemoryWords[Raw(memory.kind)]);
  }
  if (memory.kind == MemoryKind::kKeyed) return OkStatus();
  if (memory.kind != MemoryKind::kTcam) IL_RETURN_IF_ERROR(CheckKeyIsExact(table));
  if (memory.order == TcamOrder::kOverlap) IL_RETURN_IF_ERROR(CheckOverlapKey(table));
  if (memory.kind == MemoryKind::kHash) {
    const int64_t stride = int64_t{memory.ways} * memory.bucket;
    table.size = (table.size + stride - 1) / stride * stride;
  } else if (memory.kind == MemoryKind::kDirect && table.part == TablePart::kSlots &&
             table.key.size() > 1) {
    return Invalid(
        "table {} cannot be in direct memory, since a group's id and a slot make no address; use "
        "hash, or layout 3",
        table.name);
  }
  if (table.size > limits::kAddressedRows) {
    return Invalid("table {} has {} rows; an addressed memory has at most {}", table.name,
                   table.size, limits::kAddressedRows);
  }
  for (size_t i = 0; i < table.key.size(); ++i) {
    if (table.key[i].kind != MatchKind::kRange) continue;
    if (table.key[i].bits > limits::kExpandedRangeBits) {
      return Unimplemented(
          "table {} cannot be in a TCAM, since its range {} has more than {} bits; {}", table.name,
          table.key[i].name, limits::kExpandedRangeBits,
          table.hit_index ? "narrow it, as a hit index needs a TCAM" : "use keyed");
    }
    table.key[i].kind = MatchKind::kTernary;
    table.expanded.push_back(i);
  }
  return OkStatus();
}

// A range and a ternary match are packed alike, so the device's table can unpack the entry's key.
uint64_t RowCount(const DeviceTable& table, BytesView key) {
  if (table.expanded.empty()) return 1;
  const Match match = UnpackKey(table, key);
  uint64_t count = 1;
  for (const size_t i : table.expanded) {
    count = std::min<uint64_t>(count * Prefixes(table.key[i], match.fields[i]).size(), UINT32_MAX);
  }
  return count;
}

std::vector<Bytes> RowKeys(const DeviceTable& table, BytesView key) {
  if (table.expanded.empty()) return {Bytes(key)};
  Match match = UnpackKey(table, key);
  std::vector<std::vector<FieldMatch>> choices;
  size_t count = 1;
  for (const size_t i : table.expanded)
    count *= choices.emplace_back(Prefixes(table.key[i], match.fields[i])).size();
  std::vector<Bytes> keys;
  for (size_t row = 0; row < count; ++row) {
    for (size_t rest = row, i = choices.size(); i-- > 0; rest /= choices[i].size()) {
      match.fields[table.expanded[i]] = choices[i][rest % choices[i].size()];
    }
    keys.push_back(*PackKey(table, match));
  }
  return keys;
}

Bytes RowKeyAt(const DeviceTable& table, BytesView key, uint32_t part) {
  if (table.expanded.empty()) return Bytes(key);
  Match match = UnpackKey(table, key);
  for (size_t i = table.expanded.size(); i-- > 0;) {
    FieldMatch& field = match.fields[table.expanded[i]];
    std::vector<FieldMatch> choices = Prefixes(table.key[table.expanded[i]], field);
    field = std::move(choices[part % choices.size()]);
    part /= choices.size();
  }
  return *PackKey(table, match);
}

uint64_t DirectAddress(const DeviceTable& table, BytesView key) {
  uint64_t address = 0;
  for (const KeyField& field : table.key) {
    const BytesView value = Significant(Take(key, field.bytes()));
    if (value.size() > 4 || (address != 0 && field.bits >= 32)) return UINT64_MAX;
    address = (address == 0 ? 0 : address << field.bits) | ReadNumber(value);
    if (address > UINT32_MAX) return UINT64_MAX;
  }
  return address;
}

uint32_t BucketAddress(const DeviceTable& table, BytesView key, int way) {
  uint64_t hash = Scramble(way + 1);
  while (!key.empty()) hash = Scramble(hash ^ ReadNumber(Take(key, 8)));
  const uint64_t way_rows = table.size / table.memory.ways;
  return way * way_rows + hash % (way_rows / table.memory.bucket) * table.memory.bucket;
}

}  // namespace interlock
