#include "tests/simulation/indexed/index_watcher.h"

#include <algorithm>

#include <fmt/format.h>

namespace interlock::simulation {
namespace {

constexpr uint32_t kMiss = 0;

size_t PartAt(const Item& item, uint32_t address) {
  return std::find(item.indexes.begin(), item.indexes.end(), address) - item.indexes.begin();
}

// Something that matches some values of x. Of those that match, any with the highest rank may win.
struct Contender {
  uint32_t values;  // A bit for each.
  int64_t rank;
  uint32_t result;
};

void AddWinners(const std::vector<Contender>& contenders, uint32_t x, bool may_miss,
                std::vector<uint32_t>& results) {
  std::optional<int64_t> best;
  for (const Contender& each : contenders) {
    if ((each.values >> x & 1) != 0) best = std::max(each.rank, best.value_or(each.rank));
  }
  for (const Contender& each : contenders) {
    if ((each.values >> x & 1) != 0 && each.rank == best) results.push_back(each.result);
  }
  if (!best && may_miss) results.push_back(kMiss);
}

}  // namespace

void IndexWatcher::Fail(const std::string& fault) {
  if (fault_.empty()) fault_ = fault;
}

IndexWatcher::Side IndexWatcher::Study(const Ledger& ledger) const {
  Side side{std::vector<std::vector<Rule>>(layout_.size())};
  for (const auto& [key, item] : ledger) {
    side.reserved[item.identity] = item.reserved;
    if (item.reserved) continue;
    const bool by_address = layout_[key.table].policy == "explicit";
    Rule rule{item, {}, by_address ? -int64_t{item.indexes.at(0)} : key.priority};
    for (size_t field = 0; field < key.numbers.size(); ++field) {
      const Item& source = *SourceOf(layout_, ledger, key, field);
      rule.sources.emplace_back(source.identity, std::nullopt);
      if (!item.all[field]) rule.sources.back().second = PartAt(source, key.numbers[field]);
    }
    side.rules[key.table].push_back(std::move(rule));
  }
  return side;
}

void IndexWatcher::Expect(std::span<const Ledger> ledgers, bool hitless) {
  sides_.clear();
  for (const Ledger& ledger : ledgers) sides_.push_back(Study(ledger));
  hitless_ = hitless;
  Wait();
}

void IndexWatcher::Wait() {
  for (size_t table = 0; table < layout_.size() && hitless_; ++table) {
    hits_[table].clear();
    for (const PlainRow& row : rows_[table]) NoteHit(table, row);
  }
}

void IndexWatcher::NoteHit(size_t table, const PlainRow& row) {
  if (layout_[table].policy.empty()) return;
  for (const Side& side : sides_) {
    for (const Rule& rule : side.rules[table]) {
      const Item& item = rule.item;
      if (item.result != row.result) continue;
      const size_t part = item.handle ? 0 : PartAt(item, *row.address);
      if (part == item.indexes.size()) continue;
      hits_[table].insert({*row.address, item.identity, part});
      return;
    }
  }
  Fail(fmt::format("t{} has a stranger at {}", table, *row.address));
}

void IndexWatcher::Write(size_t table, const std::optional<PlainRow>& before,
                         const std::optional<PlainRow>& after) {
  std::set<PlainRow>& rows = rows_[table];
  if (before && rows.erase(*before) == 0) Fail(fmt::format("a wrong old row in t{}", table));
  if (after) {
    const auto in_the_way = [&](const PlainRow& row) {
      return row.address ? row.address == after->address
                         : row.indexes == after->indexes && row.value == after->value;
    };
    if (std::any_of(rows.begin(), rows.end(), in_the_way))
      Fail(fmt::format("a row goes to a taken place of t{}", table));
    rows.insert(*after);
    if (std::max<size_t>(rows.size(), after->address.value_or(0) + 1) > layout_[table].size)
      Fail(fmt::format("t{} overflows", table));
  }
  if (!hitless_) return;
  const PlainRow& row = after ? *after : *before;
  Focus focus;
  for (size_t i = 0; i < row.indexes.size(); ++i) focus[layout_[table].sources[i]] = row.indexes[i];
  std::vector<Hit> hits;
  CheckTable(table, focus, hits);
  if (!after) return;
  NoteHit(table, row);
  for (size_t dependent = table + 1; dependent < layout_.size(); ++dependent) {
    const std::vector<size_t>& sources = layout_[dependent].sources;
    if (std::count(sources.begin(), sources.end(), table) > 0)
      CheckTable(dependent, {{table, *row.address}}, hits);
  }
}

// Completes `hits` in every way.
void IndexWatcher::CheckTable(size_t table, const Focus& focus, std::vector<Hit>& hits) {
  const std::vector<size_t>& sources = layout_[table].sources;
  if (hits.size() == sources.size()) return CheckPacket(table, hits);
  const size_t source = sources[hits.size()];
  const auto only = focus.find(source);
  for (const Hit& hit : hits_[source]) {
    if (only != focus.end() && only->second != hit.address) continue;
    hits.push_back(hit);
    CheckTable(table, focus, hits);
    hits.pop_back();
  }
}

void IndexWatcher::CheckPacket(size_t table, const std::vector<Hit>& hits) {
  std::vector<Contender> rows;
  const bool tcam = layout_[table].memory == "tcam";
  const auto carried = [](uint32_t index, const Hit& hit) { return index == hit.address; };
  for (const PlainRow& row : rows_[table]) {
    if (!std::equal(row.indexes.begin(), row.indexes.end(), hits.begin(), carried)) continue;
    rows.push_back({0, tcam ? -int64_t{*row.address} : 0, row.result});
    for (uint32_t x = 0; x < kValues; ++x)
      rows.back().values |= (x & row.mask) == row.value ? 1U << x : 0;
  }
  // A side has no say about an entry that it lacks, and excuses no miss after a reserved one.
  std::vector<std::pair<std::vector<Contender>, bool>> views;
  const auto named = [](const auto& source, const Hit& hit) {
    return source.first == hit.identity && source.second.value_or(hit.part) == hit.part;
  };
  for (const Side& side : sides_) {
    const auto known = [&](const Hit& hit) { return side.reserved.contains(hit.identity); };
    const auto live = [&](const Hit& hit) { return !side.reserved.at(hit.identity); };
    if (!std::all_of(hits.begin(), hits.end(), known)) continue;
    views.push_back({{}, std::all_of(hits.begin(), hits.end(), live)});
    for (const Rule& rule : side.rules[table]) {
      if (!std::equal(rule.sources.begin(), rule.sources.end(), hits.begin(), named)) continue;
      const Key& key = rule.item.key;
      views.back().first.push_back(
          {(2U << key.high) - (1U << key.low), rule.rank, rule.item.result});
    }
  }
  const auto empty = [](const auto& view) { return view.first.empty(); };
  if (rows.empty() && std::all_of(views.begin(), views.end(), empty)) return;
  // One hit may be of an entry that goes, and another of one that comes.
  const bool apart =
      std::none_of(views.begin(), views.end(), [](const auto& v) { return v.second; });
  std::vector<uint32_t> allowed;
  std::vector<uint32_t> got;
  for (uint32_t x = 0; x < kValues; ++x) {
    allowed.assign(apart ? 1 : 0, kMiss);
    for (const auto& view : views) AddWinners(view.first, x, view.second, allowed);
    got.clear();
    AddWinners(rows, x, true, got);
    for (const uint32_t result : got) {
      if (std::count(allowed.begin(), allowed.end(), result) > 0) continue;
      std::string indexes;
      for (const Hit& hit : hits) indexes += fmt::format("index {}, ", hit.address);
      Fail(fmt::format("in t{}, a packet with {}x={} {} in place of {}", table, indexes, x,
                       result == kMiss ? "misses" : fmt::format("gets {}", result),
                       fmt::join(allowed, " or ")));
    }
  }
}

void IndexWatcher::CheckPackets() {
  std::vector<Hit> hits;
  for (size_t table = 0; table < layout_.size(); ++table) CheckTable(table, {}, hits);
}

void IndexWatcher::CheckAtRest(const Ledger& ledger) {
  Expect({&ledger, 1}, true);
  CheckPackets();
  for (size_t table = 0; table < layout_.size(); ++table) {
    std::multiset<std::pair<uint32_t, uint32_t>> wanted;
    std::multiset<std::pair<uint32_t, uint32_t>> held;
    const bool indexed = !layout_[table].policy.empty();
    for (const Rule& rule : sides_[0].rules[table]) {
      for (size_t part = 0; part < rule.item.rows; ++part)
        wanted.emplace(rule.item.result, indexed ? rule.item.indexes.at(part) : 0);
    }
    for (const PlainRow& row : rows_[table]) held.emplace(row.result, indexed ? *row.address : 0);
    if (held != wanted) Fail(fmt::format("t{} has other rows than the ledger", table));
  }
}

}  // namespace interlock::simulation
