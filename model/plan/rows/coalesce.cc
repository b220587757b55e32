#include "model/plan/rows/coalesce.h"

#include <algorithm>
#include <map>
#include <set>

#include <absl/container/flat_hash_map.h>

#include "model/program/packing.h"

namespace interlock {
namespace {

// Rows with priorities are compared in pairs. Past this many, a table's batches keep their order.
constexpr size_t kMostPairedWrites = 2048;

bool FieldsOverlap(const KeyField& field, const FieldMatch& a, const FieldMatch& b) {
  if (a.any || b.any) return true;
  if (field.kind == MatchKind::kRange) return a.value <= b.operand && b.value <= a.operand;
  if (field.kind == MatchKind::kExact || field.kind == MatchKind::kOptional)
    return a.value == b.value;
  const bool lpm = field.kind == MatchKind::kLpm;
  const Bytes prefix =
      lpm ? PrefixMask(field, std::min(a.prefix_length, b.prefix_length)) : Bytes();
  for (size_t i = 0; i < a.value.size(); ++i) {
    if (((a.value[i] ^ b.value[i]) & (lpm ? prefix[i] : a.operand[i] & b.operand[i])) != 0)
      return false;
  }
  return true;
}

// The writes of one table so far, each with the round in which it goes.
class Rounds {
 public:
  Rounds(const DeviceTable& table, std::set<int> prefix_lengths)
      : table_(table), lengths_(std::move(prefix_lengths)) {}

  // The first round that is late enough for a write. Those of its own batch do not count yet.
  size_t Earliest(const Write& write) const {
    if (write.key.empty() || seen_ > kMostPairedWrites) return end_;
    const Match match = UnpackKey(table_, write.key);
    size_t round = after_default_;
    for (const auto& [other, its_round] : paired_) {
      if (its_round >= round && Overlap(match, other)) round = its_round + 1;
    }
    const auto raise = [&](const absl::flat_hash_map<Bytes, size_t>& ends, const Bytes& key) {
      if (const auto found = ends.find(key); found != ends.end())
        round = std::max(round, found->second);
    };
    if (table_.prioritised) return round;
    raise(ends_within_, write.key);
    for (const Bytes& wider : WiderKeys(match)) raise(ends_at_, wider);
    return round;
  }

  void Add(const Write& write, size_t round) {
    end_ = std::max(end_, round + 1);
    if (write.key.empty()) {
      after_default_ = end_;
    } else if (table_.prioritised) {
      if (++seen_ <= kMostPairedWrites) paired_.emplace_back(UnpackKey(table_, write.key), round);
    } else {
      ends_at_[write.key] = round + 1;
      std::vector<Bytes> keys = WiderKeys(UnpackKey(table_, write.key));
      keys.push_back(write.key);
      for (const Bytes& key : keys) ends_within_[key] = std::max(ends_within_[key], round + 1);
    }
  }

 private:
  bool Overlap(const Match& a, const Match& b) const {
    for (size_t i = 0; i < table_.key.size(); ++i) {
      if (!FieldsOverlap(table_.key[i], a.fields[i], b.fields[i])) return false;
    }
    return true;
  }

  // The keys with a shorter prefix, of the lengths that the stage has, that cover this one.
  std::vector<Bytes> WiderKeys(Match match) const {
    std::vector<Bytes> keys;
    for (size_t i = 0; i < table_.key.size(); ++i) {
      if (table_.key[i].kind != MatchKind::kLpm) continue;
      FieldMatch& field = match.fields[i];
      for (auto length = std::make_reverse_iterator(lengths_.lower_bound(field.prefix_length));
           length != lengths_.rend(); ++length) {
        field.prefix_length = *length;
        field.value = Masked(std::move(field.value), PrefixMask(table_.key[i], *length));
        keys.push_back(PackKey(table_, match).value());
      }
    }
    return keys;
  }

  const DeviceTable& table_;
  const std::set<int> lengths_;
  size_t end_ = 0;  // Each "end" is a round plus 1.
  size_t after_default_ = 0;
  size_t seen_ = 0;
  std::vector<std::pair<Match, size_t>> paired_;
  absl::flat_hash_map<Bytes, size_t> ends_at_;
  absl::flat_hash_map<Bytes, size_t> ends_within_;
};

std::map<DeviceTableIndex, Rounds> RoundsFor(const Program& program, const Stage& stage) {
  std::map<DeviceTableIndex, std::set<int>> lengths;
  for (const Batch& batch : stage) {
    for (const Write& write : batch)
      lengths[write.table].insert(Precedence(program[write.table], write.key));
  }
  std::map<DeviceTableIndex, Rounds> rounds;
  for (auto& [table, some] : lengths) rounds.try_emplace(table, program[table], std::move(some));
  return rounds;
}

}  // namespace

Plan Coalesced(const Program& program, Plan plan) {
  for (Stage& stage : plan.stages) {
    if (stage.size() < 2) continue;
    std::map<DeviceTableIndex, Rounds> tables = RoundsFor(program, stage);
    Stage joined;
    for (Batch& batch : stage) {
      std::vector<size_t> rounds;
      for (const Write& write : batch) rounds.push_back(tables.at(write.table).Earliest(write));
      for (size_t i = 0; i < batch.size(); ++i) {
        tables.at(batch[i].table).Add(batch[i], rounds[i]);
        joined.resize(std::max(joined.size(), rounds[i] + 1));
        joined[rounds[i]].push_back(std::move(batch[i]));
      }
    }
    stage = std::move(joined);
  }
  return plan;
}

}  // namespace interlock
