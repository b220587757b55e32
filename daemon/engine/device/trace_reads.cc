#include "daemon/engine/device/trace_reads.h"

#include <algorithm>
#include <bit>

#include "model/program/packing.h"
#include "model/program/translation.h"

namespace interlock {
namespace {

size_t WordsOfField(const Field& field) {
  return field.is_string ? 1 : (field.bytes() + sizeof(uint64_t) - 1) / sizeof(uint64_t);
}

// One of a value's words, the most significant first. Strings that may stand for one number of the
// data plane have the same word.
uint64_t WordOfValue(const Field& field, BytesView value, size_t word) {
  if (!field.is_string) return ReadNumber(value.substr(word * sizeof(uint64_t), sizeof(uint64_t)));
  if (const auto number = field.type ? FixedNumber(*field.type, value) : std::nullopt)
    return *number;
  return value.empty() || value == "0" ? 0 : std::hash<BytesView>()(value);
}

// The leading bits that all values of a range share.
Bytes SharedBits(BytesView low, BytesView high) {
  Bytes mask(low.size(), '\0');
  for (size_t i = 0; i < mask.size(); ++i) {
    const auto differing = static_cast<uint8_t>(low[i] ^ high[i]);
    mask[i] = static_cast<char>(0xff << std::bit_width(differing));
    if (differing != 0) break;
  }
  return mask;
}

Bytes TestedBits(const KeyField& field, const FieldView& match) {
  switch (field.kind) {
    case MatchKind::kLpm:
      return PrefixMask(field, match.prefix_length);
    case MatchKind::kTernary:
      return Bytes(match.operand);
    case MatchKind::kRange:
      return Masked(SharedBits(match.value, match.operand), AllOnes(field));
    default:
      return AllOnes(field);
  }
}

}  // namespace

void TraceReads::AddLookup(const Program& program, TableIndex table, const KeyValues& key) {
  lookups_.push_back(Raw(table));
  const size_t count = lookups_.size();
  lookups_.push_back(0);
  for (size_t i = 0; i < key.size(); ++i) {
    const Field& field = program[table].key[i];
    const std::optional<Bytes>& value = key[i];
    for (size_t word = 0; word < WordsOfField(field); ++word)
      lookups_.push_back(value ? WordOfValue(field, *value, word) : 0);
  }
  lookups_[count] = lookups_.size() - count - 1;
}

void TraceReads::AddEntity(const EntityId& id) { entities_.insert(id); }

ChangeFilter::ChangeFilter(const Program& program, const Change& change) : id_(change.id) {
  const RecordKind kind = KindOf(id_);
  const BytesView key = id_.substr(kIdPrefixBytes);
  if (IsMember(id_) || IsGroup(id_)) {
    if (change.before) reach_ = Reach::kEntity;
  } else if (kind == RecordKind::kEntry || kind == RecordKind::kBinding) {
    table_ = TableIndex{OwnerOf(id_)};
    reach_ = Reach::kLookups;
    if (!key.empty()) FilterBy(program[table_], key, kind == RecordKind::kBinding);
  } else if (kind == RecordKind::kReservation) {
    table_ = TableIndex{OwnerOf(id_)};
    if (program[table_].learns) reach_ = Reach::kRoom;
  } else if (kind == RecordKind::kAddress) {
    // Where a row stands matters only if packets can take its address, or it breaks a tie.
    const DeviceTable& device = program[TableWithCode(program, OwnerOf(id_))];
    const bool breaks_ties =
        device.part == TablePart::kEntries && device.memory.kind == MemoryKind::kTcam;
    if (!device.hit_index && !breaks_ties) return;
    table_ = TableIndex{device.owner};
    reach_ = Reach::kLookups;
    if (change.before.has_value() == change.after.has_value()) return;
    const RowRef row = RowRef::Decode(change.before ? *change.before : change.after.value());
    if (row.part != RowRef::kHold) FilterBy(program[table_], row.key, true);
  }
}

void ChangeFilter::FilterBy(const Table& table, BytesView key, bool has_addresses) {
  size_t first = 0;
  for (size_t i = 0; i < table.key.size(); first += WordsOfField(table.key[i++])) {
    const KeyField& field = table.key[i];
    const FieldView match = TakeField(field, key);
    if (match.absent || (!has_addresses && table.IndexSourceOf(i))) continue;
    const Bytes mask = field.is_string ? Bytes() : TestedBits(field, match);
    for (size_t word = 0; word < WordsOfField(field); ++word) {
      const uint64_t bits = field.is_string ? ~uint64_t{0} : WordOfValue(field, mask, word);
      if (bits != 0)
        tests_.push_back({first + word, WordOfValue(field, match.value, word) & bits, bits});
    }
  }
}

bool ChangeFilter::CouldAlter(const TraceReads& reads) const {
  if (reach_ == Reach::kNothing) return false;
  if (reach_ == Reach::kEntity) return reads.entities_.contains(id_);
  if (!reads.whole_tables_.empty() && reads.whole_tables_.contains(table_)) return true;
  if (reach_ == Reach::kRoom) return false;
  const std::vector<uint64_t>& all = reads.lookups_;
  for (size_t at = 0; at < all.size(); at += 2 + all[at + 1]) {
    const auto passes = [&](const WordTest& test) {
      return (all[at + 2 + test.word] & test.mask) == test.value;
    };
    if (all[at] == Raw(table_) && std::ranges::all_of(tests_, passes)) return true;
  }
  return false;
}

}  // namespace interlock
