#include "model/base/shared_map.h"

#include <map>
#include <random>

#include "tests/lib/support/support.h"

namespace interlock {
namespace {

using Reference = std::map<Bytes, Bytes>;

Reference ItemsOf(const SharedMap& map) {
  Reference items;
  Bytes previous;
  for (auto it = map.Seek(); it.valid(); it.Next()) {
    EXPECT_TRUE(items.empty() || previous < it.key());
    previous = it.key();
    items.emplace(it.key(), it.value());
  }
  return items;
}

TEST(SharedMap, AgreesWithStdMapAndLeavesCopiesAlone) {
  std::mt19937_64 random(test::Seed());
  SharedMap map;
  Reference reference;
  std::vector<std::pair<SharedMap, Reference>> copies;
  for (int step = 0; step < 240'000; ++step) {
    const Bytes key = NumberBytes(random() % 9000, random() % 7 == 0 ? 11 : 2);
    // Growing and shrinking in turn makes nodes split and merge on every level.
    if (random() % 100 < (step / 40'000 % 2 == 0 ? 80U : 3U)) {
      const Bytes value(random() % 200 == 0 ? 3000 : random() % 9, static_cast<char>(step));
      ASSERT_EQ(map.Put(key, value), reference.insert_or_assign(key, value).second);
    } else {
      ASSERT_EQ(map.Erase(key), reference.erase(key) == 1);
    }
    ASSERT_EQ(map.size(), reference.size());
    const Bytes probe = NumberBytes(random() % 9000, 2);
    const auto bound = reference.lower_bound(probe);
    const auto cursor = map.Seek(probe);
    ASSERT_EQ(cursor.valid(), bound != reference.end());
    if (cursor.valid()) {
      ASSERT_EQ(cursor.key(), bound->first);
    }
    const auto before = map.Before(probe);
    ASSERT_EQ(before ? before->first : "",
              bound == reference.begin() ? "" : std::prev(bound)->first);
    ASSERT_EQ(map.Find(probe).has_value(), reference.contains(probe));
    if (step % 10'000 == 0) copies.emplace_back(map, reference);
  }
  for (const auto& [copy, items] : copies) EXPECT_EQ(ItemsOf(copy), items);
  for (const auto& [key, value] : reference) ASSERT_TRUE(map.Erase(key));
  EXPECT_FALSE(map.Seek().valid());
}

TEST(SharedMap, AnEditedValueShowsInNoCopy) {
  SharedMap map;
  EXPECT_TRUE(map.Edit("a").empty());
  for (int i = 0; i < 1000; ++i) map.Put(NumberBytes(i, 2), "old");
  const SharedMap copy = map;
  map.Edit(NumberBytes(500, 2))[0] = 'O';
  EXPECT_EQ(map.Find(NumberBytes(500, 2)), "Old");
  EXPECT_EQ(copy.Find(NumberBytes(500, 2)), "old");
  EXPECT_TRUE(map.Edit("absent").empty());
}

}  // namespace
}  // namespace interlock
