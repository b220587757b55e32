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

// Short keys and values fill leaves by their number, and long ones make a deep tree of few items.
struct Shape {
  size_t stem;  // All keys begin with so many equal bytes.
  size_t long_value;
};

class SharedMapOfShape : public testing::TestWithParam<Shape> {};

TEST_P(SharedMapOfShape, AgreesWithStdMapAndLeavesCopiesAlone) {
  std::mt19937_64 random(test::Seed());
  SharedMap map;
  Reference reference;
  std::vector<std::pair<SharedMap, Reference>> copies;
  // Some keys differ only past their heads, and some only in their length.
  const auto random_key = [&] {
    return Bytes(GetParam().stem, 's') + NumberBytes(random() % 9000, random() % 7 == 0 ? 11 : 2) +
           Bytes(random() % 9 == 0 ? 1 : 0, '\0');
  };
  for (int step = 0; step < 120'000; ++step) {
    Bytes key = random_key();
    // Growing and shrinking in turn makes nodes split and join on every level.
    if (random() % 100 < (step / 20'000 % 2 == 0 ? 80U : 3U)) {
      const Bytes value(random() % 20 == 0 ? GetParam().long_value : random() % 9,
                        static_cast<char>(step));
      ASSERT_EQ(map.Put(key, value), reference.insert_or_assign(key, value).second);
    } else {
      if (const auto next = reference.lower_bound(key); next != reference.end() && step % 2 == 0)
        key = next->first;
      ASSERT_EQ(map.Erase(key), reference.erase(key) == 1);
    }
    ASSERT_EQ(map.size(), reference.size());
    const Bytes probe = step % 100 == 0 ? NumberBytes(random(), step % 3) : random_key();
    const auto bound = reference.lower_bound(probe);
    const auto cursor = map.Seek(probe);
    ASSERT_EQ(cursor.valid(), bound != reference.end());
    if (cursor.valid()) {
      ASSERT_EQ(cursor.key(), bound->first);
    }
    const auto before = map.Before(probe);
    ASSERT_EQ(before ? before->first : "",
              bound == reference.begin() ? "" : std::prev(bound)->first);
    const std::span<char> edited = map.Edit(probe);
    if (!edited.empty()) edited[0] = reference.at(probe)[0] = 'e';
    ASSERT_EQ(map.Find(probe),
              reference.contains(probe) ? std::optional(bound->second) : std::nullopt);
    if (step % 10'000 == 0) copies.emplace_back(map, reference);
  }
  for (const auto& [copy, items] : copies) EXPECT_EQ(ItemsOf(copy), items);
  for (const auto& [key, value] : reference) ASSERT_TRUE(map.Erase(key));
  EXPECT_FALSE(map.Seek().valid());
}

INSTANTIATE_TEST_SUITE_P(All, SharedMapOfShape,
                         testing::Values(Shape{0, 1}, Shape{15, 20'000}, Shape{600, 1}));

TEST(SharedMap, TakesRisingAndFallingKeys) {
  constexpr int kEach = 80'000;
  SharedMap map;
  for (int i = 0; i < kEach; ++i) {
    ASSERT_TRUE(map.Put(NumberBytes(kEach + i, 4), "up"));
    ASSERT_TRUE(map.Put(NumberBytes(kEach - 1 - i, 4), "down"));
  }
  uint64_t next = 0;
  for (auto it = map.Seek(); it.valid(); it.Next()) ASSERT_EQ(ReadNumber(it.key()), next++);
  EXPECT_EQ(next, 2 * kEach);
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
