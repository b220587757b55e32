// Rows with priorities, found by tuple space search with merged tuples.
//
// A subtable is a hash table on some bits of the key. It can hold any rule that compares at least
// those, so rules of many masks share a few subtables, and a lookup checks each rule of a bucket in
// full. A new rule joins the shortest bucket that suits it, and only if all are long does it open a
// subtable on more of its bits. A rule never moves.
//
// A lookup tries the subtables in order of their best priority, and stops when none can win. The
// higher priority wins, then the lower insert order, then the lower packed key.

#include <algorithm>
#include <array>
#include <bit>
#include <map>
#include <set>
#include <tuple>
#include <unordered_map>

#include <absl/container/inlined_vector.h>

#include "daemon/backend/software/tables/hash_slots.h"
#include "daemon/backend/software/tables/index.h"
#include "model/program/packing.h"

namespace interlock::tables {
namespace {

constexpr uint64_t kWholeWord = ~uint64_t{0};

// The rules that a bucket takes, unless its subtable has their whole mask.
constexpr size_t kBucketRules = 4;
constexpr size_t kSubtablesAtOnce = 16;

// What a rule asks of one word: that its masked value lies from `low` to `low + span`.
struct WordTest {
  size_t word = 0;
  uint64_t mask = 0;
  uint64_t low = 0;
  uint64_t span = 0;

  bool Holds(const uint64_t* key) const { return (key[word] & mask) - low <= span; }
};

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

class Subtable;

// One result's place in a bucket. A modify can change the insert order and so the place; each
// result therefore has a rule of its own, and none is chained.
struct alignas(64) Rule {
  // A rule that does not match is mostly read no further than its first test.
  std::atomic<Rule*> next = nullptr;
  int32_t priority = 0;
  Result* result = nullptr;
  absl::InlinedVector<WordTest, 4> tests;
  std::unique_ptr<std::vector<Range>> wide_ranges;  // Null if it has none.
  uint64_t insert_order = 0;
  Subtable* subtable = nullptr;

  bool Accepts(const uint64_t* key, Version version) const {
    for (const WordTest& test : tests) {
      if (!test.Holds(key)) return false;
    }
    const auto holds = [&](const Range& range) { return range.Holds(key); };
    return (wide_ranges == nullptr || std::ranges::all_of(*wide_ranges, holds)) &&
           Result::At(result, version) != nullptr;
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

// An unordered map never gives its buckets back by itself.
template <typename Map>
void ShrinkIfSparse(Map& map) {
  if (map.bucket_count() > 8 * map.size() + 64) map.rehash(0);
}

// A bucket is the rules of one tag, best first: in a list for readers, and a tree for the writer.
class Subtable {
 public:
  Subtable(Words mask, Versions& versions) : heads_(versions), mask_(std::move(mask)) {
    for (size_t i = 0; i < mask_.size(); ++i) {
      if (mask_[i] != 0) hashed_.emplace_back(i, mask_[i]);
    }
  }

  uint64_t Hash(const uint64_t* key) const {
    uint64_t hash = kEmptyHash;
    for (const auto& [word, bits] : hashed_) hash = HashWord(key[word] & bits, hash);
    return hash;
  }
  void Prefetch(uint64_t hash) const { heads_.Prefetch(hash); }
  // The best rule of the bucket, or null. If the bucket has just gone, it may be any rule.
  const Rule* First(uint64_t hash) const {
    return heads_.Find(hash, [](const Rule& /*rule*/) { return true; });
  }

  const Words& mask() const { return mask_; }
  // Priorities start at 1, so 0 stands for an empty subtable.
  int32_t best() const { return priorities_.empty() ? 0 : priorities_.rbegin()->first; }

  bool Suits(const Words& mask) const {
    return std::ranges::all_of(
        hashed_, [&](const auto& part) { return (part.second & ~mask[part.first]) == 0; });
  }

  size_t BucketSize(const uint64_t* key) const {
    const auto bucket = buckets_.find(Heads::Tag(Hash(key)));
    return bucket == buckets_.end() ? 0 : bucket->second.size();
  }

  void Add(Rule* rule) {
    rule->subtable = this;
    const uint64_t hash = Hash(rule->result->key().words.data());
    Bucket& bucket = buckets_[Heads::Tag(hash)];
    const auto position = bucket.insert(rule).first;
    Rule* const next = std::next(position) == bucket.end() ? nullptr : *std::next(position);
    rule->next.store(next, std::memory_order_relaxed);
    if (position != bucket.begin()) {
      (*std::prev(position))->next.store(rule, std::memory_order_release);
    } else if (next != nullptr) {
      heads_.Replace(hash, next, rule);
    } else {
      heads_.Insert(hash, rule);
    }
    ++priorities_[rule->priority];
  }

  void Remove(Rule* rule) {
    const uint64_t hash = Hash(rule->result->key().words.data());
    Bucket& bucket = buckets_[Heads::Tag(hash)];
    const auto position = bucket.find(rule);
    Rule* const next = rule->next.load();
    if (position != bucket.begin()) {
      (*std::prev(position))->next.store(next, std::memory_order_release);
    } else if (next != nullptr) {
      heads_.Replace(hash, rule, next);
    } else {
      heads_.Erase(hash, rule);
    }
    bucket.erase(position);
    if (bucket.empty()) buckets_.erase(Heads::Tag(hash));
    ShrinkIfSparse(buckets_);
    if (--priorities_[rule->priority] == 0) priorities_.erase(rule->priority);
  }

 private:
  using Bucket = std::set<Rule*, Beats>;
  using Heads = HashSlots<Rule>;

  // The words that have a mask, by position. A wide key is mostly wildcards.
  absl::InlinedVector<std::pair<size_t, uint64_t>, 2> hashed_;
  Heads heads_;
  const Words mask_;
  std::unordered_map<uint64_t, Bucket> buckets_;
  std::map<int32_t, size_t> priorities_;  // How many rules have each.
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

// The bits that each word of a key can have.
Words WidthsOf(const TableShape& shape) {
  Words widths;
  for (const KeyField& field : shape.key) {
    widths.insert(widths.end(), WordCount(field), kWholeWord);
    if (!field.is_string && field.bits % kWordBits != 0)
      widths.back() >>= kWordBits - field.bits % kWordBits;
  }
  return widths;
}

// The bytes of which a mask has every bit that the word can have.
uint64_t WholeBytes(uint64_t mask, uint64_t width) {
  uint64_t whole = 0;
  for (uint64_t byte = 0xff; byte != 0; byte <<= 8) {
    if ((width & byte & ~mask) == 0) whole |= mask & width & byte;
  }
  return whole;
}

// The masks of the subtables that a rule may open, from the one that suits most other rules to the
// rule's own. In between are its whole bytes: the first two of its two longest words, all of those
// words', and all.
std::vector<Words> MasksToOpen(const Words& mask, const Words& widths) {
  Words whole(mask.size());
  std::ranges::transform(mask, widths, whole.begin(), WholeBytes);
  Words rest = whole;
  Words longest(mask.size());
  Words starts(mask.size());
  for (int words = 0; words < 2 && !rest.empty(); ++words) {
    const auto word =
        std::ranges::max_element(rest, {}, [](uint64_t bits) { return std::popcount(bits); });
    const uint64_t bits = std::exchange(*word, 0);
    const auto bytes = static_cast<int>(std::bit_width(bits) + 7) / 8;
    longest[word - rest.begin()] |= bits;
    starts[word - rest.begin()] |= bits & kWholeWord << 8 * std::max(0, bytes - 2);
  }
  return {Words(mask.size()), starts, longest, whole, mask};
}

void AddTests(Rule& rule, const Words& mask, std::vector<Range> ranges) {
  const WordsView values = rule.result->key().words;
  std::vector<WordTest> tests(mask.size());
  for (size_t i = 0; i < mask.size(); ++i) tests[i] = {i, mask[i], values[i] & mask[i]};
  for (Range& range : ranges) {
    if (range.low.size() == 1) {
      tests[range.first] = {range.first, kWholeWord, range.low[0], range.high[0] - range.low[0]};
      continue;
    }
    // This test always holds. It tells that the range compares all of the word.
    for (size_t i = range.first; i < range.first + range.low.size(); ++i)
      tests[i] = {i, kWholeWord, 0, kWholeWord};
    if (rule.wide_ranges == nullptr) rule.wide_ranges = std::make_unique<std::vector<Range>>();
    rule.wide_ranges->push_back(std::move(range));
  }
  std::erase_if(tests, [](const WordTest& test) { return test.mask == 0; });
  rule.tests.assign(tests.begin(), tests.end());
}

class PriorityIndex final : public Index {
 public:
  PriorityIndex(const TableShape& shape, Versions& versions)
      : Index(shape),
        shape_(shape),
        widths_(WidthsOf(shape)),
        versions_(versions),
        tests_of_bits_(widths_.size()) {}

  ~PriorityIndex() override {
    for (const auto& [result, rule] : rules_) delete result;
    delete order_.load();
  }

  const Result* Lookup(const uint64_t* key, Version version) const override {
    const Rule* winner = nullptr;
    for (std::span<const Ranked> rest = *order_.load(std::memory_order_acquire);
         !rest.empty() && (winner == nullptr || rest[0].best >= winner->priority);) {
      const std::span some = rest.first(std::min(rest.size(), kSubtablesAtOnce));
      winner = Search(some, key, version, winner);
      rest = rest.subspan(some.size());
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
    std::vector<Range> ranges;
    for (size_t i = 0; i < shape_.key.size(); ++i)
      AppendMask(mask, ranges, shape_.key[i], match.fields[i]);
    Subtable& subtable = SubtableFor(mask, key.words.data());
    AddTests(*rule, mask, std::move(ranges));
    // The tests that the bucket says least about come first.
    std::ranges::sort(rule->tests, std::greater(), [&](const WordTest& test) {
      return std::popcount(mask[test.word] & widths_[test.word] & ~subtable.mask()[test.word]);
    });
    CountBits(*rule, 1);
    const int32_t was = subtable.best();
    subtable.Add(rule.get());
    Reorder(subtable, was);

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
    const int32_t was = subtable.best();
    subtable.Remove(rule);
    Reorder(subtable, was);
    if (subtable.best() == 0)
      versions_.Retire(subtables_.extract(subtable.mask()).mapped().release());
    CountBits(*rule, -1);
    versions_.Retire(rule);
    ShrinkIfSparse(rules_);
    ShrinkIfSparse(newest_);
  }

 private:
  struct Ranked {
    int32_t best;
    Subtable* subtable;
  };
  using Order = std::vector<Ranked>;

  // Returns the best of `winner` and the subtables' rules. It takes each step in all the subtables
  // before the next, so that their cache misses overlap.
  static const Rule* Search(std::span<const Ranked> some, const uint64_t* key, Version version,
                            const Rule* winner) {
    if (some.size() == 1)
      return Walk(some[0].subtable->First(some[0].subtable->Hash(key)), key, version, winner);
    std::array<uint64_t, kSubtablesAtOnce> hashes;
    for (size_t i = 0; i < some.size(); ++i) {
      hashes[i] = some[i].subtable->Hash(key);
      some[i].subtable->Prefetch(hashes[i]);
    }
    std::array<const Rule*, kSubtablesAtOnce> heads;
    size_t count = 0;
    for (size_t i = 0; i < some.size(); ++i) {
      heads[count] = some[i].subtable->First(hashes[i]);
      if (heads[count] != nullptr) PrefetchLines(heads[count++]);
    }
    const std::span found(heads.data(), count);
    for (const Rule* head : found) __builtin_prefetch(head->next.load(std::memory_order_relaxed));
    for (const Rule* head : found) winner = Walk(head, key, version, winner);
    return winner;
  }

  // The same for a bucket.
  static const Rule* Walk(const Rule* rule, const uint64_t* key, Version version,
                          const Rule* winner) {
    for (; rule != nullptr && (winner == nullptr || Beats()(rule, winner));
         rule = rule->next.load(std::memory_order_acquire)) {
      if (rule->Accepts(key, version)) return rule;
    }
    return winner;
  }

  Subtable& SubtableFor(Words mask, const uint64_t* key) {
    std::ranges::transform(mask, widths_, mask.begin(), std::bit_and());
    Subtable* roomiest = nullptr;
    size_t fewest = kBucketRules;
    for (const auto& [best, subtable] : *order_.load()) {
      const size_t rules = subtable->Suits(mask) ? subtable->BucketSize(key) : kBucketRules;
      if (rules < fewest) std::tie(roomiest, fewest) = std::pair(subtable, rules);
      if (fewest == 0) break;
    }
    if (roomiest != nullptr) return *roomiest;
    // Those that exist have no room.
    for (Words& opened : MasksToOpen(mask, widths_)) {
      std::unique_ptr<Subtable>& subtable = subtables_[opened];
      if (subtable != nullptr) continue;
      subtable = std::make_unique<Subtable>(std::move(opened), versions_);
      return *subtable;
    }
    return *subtables_[mask];
  }

  // `change` is 1 for a rule that comes, and -1 for one that goes.
  void CountBits(const Rule& rule, int change) {
    for (const WordTest& test : rule.tests) {
      uint64_t bits = 0;
      for (int bit = 0; bit < kWordBits; ++bit) {
        int32_t& tests = tests_of_bits_[test.word][bit];
        tests += (test.mask >> bit & 1) != 0 ? change : 0;
        bits |= uint64_t{tests != 0} << bit;
      }
      SetCompared(test.word, bits);
    }
  }

  // Publishes a new order if the subtable's best priority is not what it `was`.
  void Reorder(Subtable& subtable, int32_t was) {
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
  const Words widths_;
  Versions& versions_;
  // For each bit of each word, how many tests compare it.
  std::vector<std::array<int32_t, kWordBits>> tests_of_bits_;
  std::map<Words, std::unique_ptr<Subtable>> subtables_;  // By mask.
  std::unordered_map<const Result*, std::unique_ptr<Rule>> rules_;
  std::unordered_map<BytesView, Result*> newest_;  // By packed key.
};

}  // namespace

std::unique_ptr<Index> MakePriorityIndex(const TableShape& shape, Versions& versions) {
  return std::make_unique<PriorityIndex>(shape, versions);
}

}  // namespace interlock::tables
