#include "model/device/intent_match.h"

#include <algorithm>
#include <bit>

#include "model/program/memory.h"
#include "model/program/packing.h"

namespace interlock {
namespace {

// The lowest key that is above all those which start with `prefix`. Some byte must be below 0xff.
Bytes PastPrefix(Bytes prefix) {
  while (prefix.back() == '\xff') prefix.pop_back();
  prefix.back() = static_cast<char>(static_cast<uint8_t>(prefix.back()) + 1);
  return prefix;
}

// The lowest number from `from` on that has no bit which `bits` lacks.
std::optional<Bytes> NextSubset(BytesView bits, BytesView from) {
  const auto byte = [](BytesView number, size_t i) -> unsigned {
    return static_cast<uint8_t>(number[i]);
  };
  size_t i = 0;
  while (i < from.size() && (byte(from, i) & ~byte(bits, i)) == 0) ++i;
  if (i == from.size()) return Bytes(from);
  // The lowest bit that may be set above the first stray one is set, and all below it are cleared.
  unsigned above = ~(2 * std::bit_floor(byte(from, i) & ~byte(bits, i)) - 1);
  for (++i; i-- > 0; above = ~0U) {
    const unsigned unset = byte(bits, i) & ~byte(from, i) & above;
    if (unset == 0) continue;
    const unsigned bit = unset & -unset;
    Bytes next(from.substr(0, i));
    next.push_back(static_cast<char>((byte(from, i) | bit) & ~(bit - 1)));
    next.resize(from.size());
    return next;
  }
  return std::nullopt;
}

bool PatternCovers(MatchKind kind, const FieldView& pattern, const Bytes& value) {
  return kind == MatchKind::kRange ? pattern.value <= value && value <= pattern.operand
                                   : Masked(value, pattern.operand) == pattern.value;
}

class EntrySearch {
 public:
  EntrySearch(const State& state, TableIndex index, const KeyChoices& key)
      : state_(state),
        index_(index),
        table_((*state.program())[index]),
        device_(state.program()->DeviceTableOf(index)),
        key_(key) {}

  // The bindings of a table with index fields are sorted by the keys that packets match.
  std::optional<MatchedEntry> Run() {
    Descend(0, IdPrefix(bound() ? RecordKind::kBinding : RecordKind::kEntry, Raw(index_)));
    return std::move(best_);
  }

 private:
  bool bound() const { return !table_.index_fields.empty(); }

  // `id` ends with the fields before `position`, which all match.
  void Descend(size_t position, const Bytes& id) {
    SharedMap::Cursor cursor = state_.entities().Seek(id);
    if (!cursor.within(id)) return;
    if (position == key_.size()) {
      for (; cursor.within(id); cursor.Next())
        Consider(cursor.key().substr(kIdPrefixBytes), cursor.value());
      return;
    }
    const KeyField& field = table_.key[position];
    if (field.kind == MatchKind::kTernary || field.kind == MatchKind::kRange)
      return ScanPatterns(position, id);
    if (field.kind == MatchKind::kLpm) return TryPrefixes(position, id);
    const auto descend = [&](BytesView flag, BytesView value) {
      Bytes longer = id + Bytes(flag);
      AppendValue(longer, field, value);
      Descend(position + 1, longer);
    };
    const bool optional = field.kind == MatchKind::kOptional;
    if (optional) descend({"\0", 1}, ZeroValue(field));
    for (const Bytes& value : key_[position]) descend(optional ? "\1" : "", value);
  }

  void TryPrefixes(size_t position, const Bytes& id) {
    constexpr size_t kPrefixLengthBytes = 2;
    const KeyField& field = table_.key[position];
    const bool known = !key_[position].empty();
    const Bytes value = known ? key_[position][0] : ZeroValue(field);
    const bool longest_wins = !table_.prioritised && device_.memory.kind != MemoryKind::kTcam;
    const size_t found_before = found_;
    for (int length = known ? field.bits : 0; length >= 0; --length) {
      Descend(position + 1, id + Masked(value, PrefixMask(field, length)) +
                                NumberBytes(length, kPrefixLengthBytes));
      if (longest_wins && found_ != found_before) return;
    }
  }

  // A field without a value is matched by the wildcard alone.
  void ScanPatterns(size_t position, const Bytes& id) {
    const KeyField& field = table_.key[position];
    const bool range = field.kind == MatchKind::kRange;
    const Bytes zero = ZeroValue(field);
    if (key_[position].empty())
      return Descend(position + 1, id + zero + (range ? AllOnes(field) : zero));
    const Bytes& value = key_[position][0];
    for (Bytes from = id + zero;;) {
      const SharedMap::Cursor cursor = state_.entities().Seek(from);
      if (!cursor.within(id)) return;
      BytesView rest = cursor.key().substr(id.size());
      const FieldView pattern = TakeField(field, rest);
      if (range && pattern.value > value) return;
      const std::optional<Bytes> next =
          range ? Bytes(pattern.value) : NextSubset(value, pattern.value);
      if (!next) return;
      if (*next != pattern.value) {
        from = id + *next;
      } else if (range && pattern.operand < value) {
        from = (id + *next).append(value);
      } else {
        from = id + *next + Bytes(pattern.operand);
        if (PatternCovers(field.kind, pattern, value)) Descend(position + 1, from);
        from = PastPrefix(std::move(from));
      }
    }
  }

  void Consider(BytesView device_key, BytesView record) {
    MatchedEntry match{Bytes(bound() ? record : device_key), Bytes(device_key), Bytes(device_key)};
    if (bound() && !state_.entities().Find(IdOf(index_, match.key))) return;
    if (device_.memory.kind == MemoryKind::kTcam || device_.memory.kind == MemoryKind::kHash)
      FindRow(match);
    ++found_;
    if (!best_ || Beats(match, *best_)) best_ = std::move(match);
  }

  // The rows of a range do not overlap, so exactly one of them matches.
  void FindRow(MatchedEntry& match) const {
    std::vector<Bytes> rows = RowKeys(device_, match.device_key);
    const auto row = std::ranges::find_if(rows, [&](BytesView rest) {
      for (size_t i = 0; i < key_.size(); ++i) {
        const FieldView pattern = TakeField(device_.key[i], rest);
        if (table_.key[i].kind == MatchKind::kRange && !key_[i].empty() &&
            !PatternCovers(device_.key[i].kind, pattern, key_[i][0]))
          return false;
      }
      return true;
    });
    match.address =
        state_.occupancy().AddressesOf(device_, match.device_key).at(row - rows.begin());
    match.row_key = std::move(*row);
  }

  bool Beats(const MatchedEntry& one, const MatchedEntry& other) const {
    if (device_.memory.kind == MemoryKind::kTcam) return one.address < other.address;
    const int32_t precedence = Precedence(table_, one.device_key);
    if (const int32_t rival = Precedence(table_, other.device_key); precedence != rival)
      return precedence > rival;
    return std::pair(InsertOrderOf(one), one.device_key) <
           std::pair(InsertOrderOf(other), other.device_key);
  }

  uint64_t InsertOrderOf(const MatchedEntry& match) const {
    return std::get<Entry>(state_.Find(IdOf(index_, match.key)).value()).insert_order;
  }

  const State& state_;
  const TableIndex index_;
  const Table& table_;
  const DeviceTable& device_;
  const KeyChoices& key_;
  size_t found_ = 0;
  std::optional<MatchedEntry> best_;
};

}  // namespace

std::optional<MatchedEntry> MatchEntry(const State& state, TableIndex table,
                                       const KeyChoices& key) {
  return key.empty() ? std::nullopt : EntrySearch(state, table, key).Run();
}

}  // namespace interlock
