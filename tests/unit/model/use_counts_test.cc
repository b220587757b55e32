#include "model/intent/use_counts.h"

#include <map>
#include <random>

#include "model/intent/entity.h"
#include "tests/lib/support/support.h"

namespace interlock {
namespace {

TEST(UseCounts, EachCopyCountsEachReferentAsAPlainMapDoes) {
  std::mt19937_64 random(test::Seed());
  std::vector<Bytes> referents;
  for (const uint32_t id : {0U, 1U, 15U, 16U, 17U, 255U, 256U, 257U, UINT32_MAX}) {
    referents.push_back(IdOf(ProfileIndex{}, MemberId{id}));
    referents.push_back(IdOf(ProfileIndex{}, GroupId{id}));
  }
  std::vector<std::pair<UseCounts, std::map<Bytes, uint32_t>>> copies(1);
  for (int step = 0; step < 2000; ++step) {
    if (step % 100 == 0) copies.push_back(copies.back());
    auto& [counts, expected] = copies.back();
    const Bytes& referent = referents[random() % referents.size()];
    const int change = expected[referent] > 0 && random() % 4 != 0 ? -1 : 1;
    counts.Add(referent, change);
    expected[referent] += change;
  }
  for (auto& [counts, expected] : copies) {
    for (const Bytes& referent : referents) EXPECT_EQ(counts.Of(referent), expected[referent]);
  }
}

}  // namespace
}  // namespace interlock
