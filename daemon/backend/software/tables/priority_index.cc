// Rows with priorities, found by tuple space search.
//
// The rows of one mask form a subtable, which is a hash table on the masked key. A lookup tries the
// subtables in order of their best priority, and stops when none can win. A range is filed under
// the common prefix of its ends, and then checked exactly. The higher priority wins, then the lower
// insert order, then the lower packed key.

#include <algorithm>
#include <bit>
#include <map>
#include <set>
#include <tuple>
#include <unordered_map>

#include "daemon/backend/software/tables/hash_slots.h"
#include "daemon/backend/software/tables/index.h"
#include "model/program/packing.h"

namespace interlock::tables {
namespace {

constexpr uint64_t kWholeWord = ~uint64_t{0};

// A range that its mask alone does not express.
struct Range {
  size_t first = 0;  // Where its field starts in the key.
  Words low;
  Words high;

  bool Holds(const uint64_t* key) const {
    return !Below(key + first, low.data()) && !Below(high.data(), key + first);
  }

  bool Below(const uint64_t* a, const uint64_t* b) const {
    size_t i = low.size() - 1;
    while (i > 0 && a[i] == b[i]) --i;
    return a[i] < b[i];
  }
};

struct Bucket;
struct Subtable;

// One result's place in a bucket. A modify can change the insert order and so the place; each
// result therefore has a rule of its own, and none is chained.
struct Rule {
  std::atomic<Rule*> next = nullptr;
  Result* result = nullptr;
  int32_t priority = 0;
  uint64_t insert_order = 0;
  std::vector<Range> ranges;
  Subtable* subtable = nullptr;
  Bucket* bucket = nullptr;

  bool Accepts(const uint64_t* key, Version version) const {
    for (const Range& range : ranges) {
      if (!range.Holds(key)) return false;
    }
    return Result::At(result, version) != nullptr;
  }
};

struct Beats {
  bool operator()(const Rule* a, const Rule* b) const {
    if (a->priority != b->priority) return a->priority > b->priority;
    if (a->insert_order != b->insert_order) return a->insert_order < b->insert_order;
    // Of one row's results, the newest is the one that most readers want.
    return std::tuple(a->result->key().packed, b->result->born()) <
           std::tuple(b->result->key().packed, a->result->born());
  }
};

// The rules of one masked key, best first: in a list for readers, and in a tree for the writer.
struct Bucket {
  Words key;
  std::atomic<Rule*> first = nullptr;
  std::set<Rule*, Beats> rules;

  void Add(Rule* rule) {
    std::atomic<Rule*>& link = LinkTo(rules.insert(rule).first);
    rule->next.store(link.load(), std::memory_order_relaxed);
    link.store(rule, std::memory_order_release);
  }

  void Remove(Rule* rule) {
    const auto position = rules.find(rule);
    LinkTo(position).store(rule->next.load(), std::memory_order_release);
    rules.erase(position);
  }

  std::atomic<Rule*>& LinkTo(std::set<Rule*, Beats>::iterator position) {
    return position == rules.begin() ? first : (*std::prev(position))->next;
  }
};

struct Subtable {
  Subtable(Words whole_mask, Versions& versions) : buckets(versions), mask(std::move(whole_mask)) {
    for (size_t i = 0; i < mask.size(); ++i) {
      if (mask[i] != 0) tested.emplace_back(i, mask[i]);
    }
  }
  ~Subtable() { buckets.ForEach(std::default_delete<Bucket>()); }

  uint64_t Hash(const uint64_t* key) const {
    uint64_t hash = kEmptyHash;
    for (const auto& [word, bits] : tested) hash = HashWord(key[word] & bits, hash);
    return hash;
  }

  bool Matches(const Bucket& bucket, const uint64_t* key) const {
    const uint64_t* own = bucket.key.data();
    for (const auto& [word, bits] : tested) {
      if ((key[word] & bits) != *own++) return false;
    }
    return true;
  }

  Bucket* Find(const uint64_t* key) const {
    if (Bucket* bucket = lone.load(std::memory_order_acquire))
      return Matches(*bucket, key) ? bucket : nullptr;
    return buckets.Find(Hash(key), [&](const Bucket& bucket) { return Matches(bucket, key); });
  }

  Bucket* FindOrAdd(const uint64_t* key) {
    if (Bucket* found = Find(key)) return found;
    auto* bucket = new Bucket;
    for (const auto& [word, bits] : tested) bucket->key.push_back(key[word] & bits);
    buckets.Insert(Hash(key), bucket);
    NoteLone();
    return bucket;
  }

  void Erase(const uint64_t* key, const Bucket* bucket) {
    buckets.Erase(Hash(key), bucket);
    NoteLone();
  }

  void NoteLone() {
    Bucket* only = nullptr;
    if (buckets.size() == 1) buckets.ForEach([&](Bucket* bucket) { only = bucket; });
    lone.store(only, std::memory_order_release);
  }

  // Priorities start at 1, so 0 stands for an empty subtable.
  int32_t best() const { return priorities.empty() ? 0 : priorities.rbegin()->first; }

  // The words that have a mask, by position. A wide key is mostly wildcards.
  std::vector<std::pair<size_t, uint64_t>> tested;
  // Most masks of an access list have one bucket, which needs no hashing. Null if there are more.
  std::atomic<Bucket*> lone = nullptr;
  HashSlots<Bucket> buckets;
  Words mask;
  std::map<int32_t, size_t> priorities;  // How many rules have each.
};

// Appends the mask of the ends' common prefix. Returns true if all under it is in the range.
bool AppendCommonPrefix(Words& mask, const Range& range) {
  const size_t first = mask.size();
  mask.resize(first + range.low.size());
  bool parted = false;
  bool whole = true;
  for (size_t i = range.low.size(); i-- > 0;) {
    const uint64_t differing = parted ? kWholeWord : range.low[i] ^ range.high[i];
    parted = differing != 0;
    const uint64_t free = parted ? kWholeWord >> std::countl_zero(differing) : 0;
    mask[first + i] = ~free;
    whole = whole && (range.low[i] & free) == 0 && (range.high[i] & free) == free;
  }
  return whole;
}

void AppendMask(Words& mask, std::vector<Range>& ranges, const KeyField& field,
                const FieldMatch& match) {
  if (match.any || field.kind == MatchKind::kExact || field.kind == MatchKind::kOptional) {
    mask.insert(mask.end(), WordCount(field), match.any ? 0 : kWholeWord);
  } else if (field.kind == MatchKind::kLpm) {
    AppendWords(mask, PrefixMask(field, match.prefix_length));
  } else if (field.kind == MatchKind::kTernary) {
    AppendWords(mask, match.operand);
  } else {
    Range range{.first = mask.size()};
    AppendWords(range.low, match.value);
    AppendWords(range.high, match.operand);
    if (!AppendCommonPrefix(mask, range)) ranges.push_back(std::move(range));
  }
}

// An unordered map never gives its buckets back by itself.
template <typename Map>
void ShrinkIfSparse(Map& map) {
  if (map.bucket_count() > 8 * map.size() + 64) map.rehash(0);
}

class PriorityIndex final : public Index {
 public:
  PriorityIndex(const TableShape& shape, Versions& versions) : shape_(shape), versions_(versions) {}

  ~PriorityIndex() override {
    for (const auto& [result, rule] : rules_) delete result;
    delete order_.load();
  }

  const Result* Lookup(const uint64_t* key, Version version) const override {
    const Rule* winner = nullptr;
    for (const auto& [best, subtable] : *order_.load(std::memory_order_acquire)) {
      if (winner != nullptr && best < winner->priority) break;
      const Bucket* bucket = subtable->Find(key);
      if (bucket == nullptr) continue;
      for (const Rule* rule = bucket->first.load(std::memory_order_acquire);
           rule != nullptr && (winner == nullptr || Beats()(rule, winner));
           rule = rule->next.load(std::memory_order_acquire)) {
        if (!rule->Accepts(key, version)) continue;
        winner = rule;
        break;
      }
    }
    return winner == nullptr ? nullptr : winner->result;
  }

  Result* Newest(const RowKey& key) const override {
    const auto found = newest_.find(key.packed);
    return found == newest_.end() ? nullptr : found->second;
  }

  void Add(Result* result, uint64_t insert_order) override {
    const RowKey key = result->key();
    const Match match = UnpackKey(shape_, key.packed);
    auto rule = std::make_unique<Rule>();
    rule->result = result;
    rule->priority = match.priority;
    rule->insert_order = insert_order;
    Words mask;
    mask.reserve(key.words.size());
    for (size_t i = 0; i < shape_.key.size(); ++i) {
      AppendMask(mask, rule->ranges, shape_.key[i], match.fields[i]);
    }
    std::unique_ptr<Subtable>& subtable = subtables_[mask];
    if (subtable == nullptr) subtable = std::make_unique<Subtable>(std::move(mask), versions_);
    rule->subtable = subtable.get();
    rule->bucket = subtable->FindOrAdd(key.words.data());
    rule->bucket->Add(rule.get());
    const int32_t was = subtable->best();
    ++subtable->priorities[rule->priority];
    Reorder(*subtable, was);

    // The map's key is a view into the result, so it must be replaced too.
    newest_.erase(key.packed);
    newest_.emplace(key.packed, result);
    rules_.emplace(result, std::move(rule));
  }

  void Remove(const Result* result) override {
    const RowKey key = result->key();
    if (Newest(key) == result) newest_.erase(key.packed);
    Rule* rule = rules_.extract(result).mapped().release();
    Subtable& subtable = *rule->subtable;
    rule->bucket->Remove(rule);
    if (rule->bucket->rules.empty()) {
      subtable.Erase(key.words.data(), rule->bucket);
      versions_.Retire(rule->bucket);
    }
    const int32_t was = subtable.best();
    if (--subtable.priorities[rule->priority] == 0) subtable.priorities.erase(rule->priority);
    Reorder(subtable, was);
    if (subtable.buckets.empty()) {
      versions_.Retire(subtables_.extract(subtable.mask).mapped().release());
    }
    versions_.Retire(rule);
    ShrinkIfSparse(rules_);
    ShrinkIfSparse(newest_);
  }

 private:
  struct Ranked {
    int32_t best;
    const Subtable* subtable;
  };
  using Order = std::vector<Ranked>;

  // Publishes a new order if the subtable's best priority is not what it `was`.
  void Reorder(const Subtable& subtable, int32_t was) {
    const int32_t best = subtable.best();
    if (best == was) return;
    const Order& old = *order_.load();
    auto* order = new Order;
    order->reserve(old.size() + 1);
    order->assign(old.begin(), old.end());
    std::erase_if(*order, [&](const Ranked& other) { return other.subtable == &subtable; });
    if (best != 0) {
      const auto better = [&](const Ranked& other) { return other.best >= best; };
      order->insert(std::partition_point(order->begin(), order->end(), better), {best, &subtable});
    }
    versions_.Retire(order_.exchange(order));
  }

  std::atomic<Order*> order_ = new Order;

  const TableShape& shape_;
  Versions& versions_;
  std::map<Words, std::unique_ptr<Subtable>> subtables_;  // By mask.
  std::unordered_map<const Result*, std::unique_ptr<Rule>> rules_;
  std::unordered_map<BytesView, Result*> newest_;  // By packed key.
};

}  // namespace

std::unique_ptr<Index> MakePriorityIndex(const TableShape& shape, Versions& versions) {
  return std::make_unique<PriorityIndex>(shape, versions);
}

}  // namespace interlock::tables
