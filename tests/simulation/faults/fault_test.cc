// The real engine, planner and RocksDB under seeded faults. $INTERLOCK_FAULTS says how many.

#include <numeric>

#include <spdlog/spdlog.h>

#include "tests/simulation/faults/world.h"

namespace interlock::simulation {
namespace {

using testing::HasSubstr;

constexpr int kSteps = 40;

std::string ComplaintOf(World& world) {
  spdlog::set_level(spdlog::level::off);
  try {
    world.Run(kSteps);
    return "";
  } catch (const std::runtime_error& error) {
    return error.what();
  }
}

TEST(Faults, LoseNothingAndHarmNoPacket) {
  const char* asked = std::getenv("INTERLOCK_FAULTS");
  const uint64_t wanted = asked != nullptr ? std::stoull(asked) : 3000;
  decltype(Fate::struck) struck{};
  uint64_t faults = 0;
  uint64_t commits = 0;
  int failures = 0;
  for (uint64_t seed = test::Seed(); faults < wanted && failures < 20; ++seed) {
    World world(seed);
    if (const std::string complaint = ComplaintOf(world); !complaint.empty()) {
      ++failures;
      ADD_FAILURE() << "INTERLOCK_SEED=" << seed << ", workload " << seed % kWorkloads << ": "
                    << complaint;
    } else {
      EXPECT_GT(world.commits(), kSteps / 4) << "INTERLOCK_SEED=" << seed;
    }
    for (size_t i = 0; i < struck.size(); ++i) struck.at(i) += world.fate().struck.at(i);
    faults = std::accumulate(struck.begin(), struck.end(), uint64_t{0});
    commits += world.commits();
  }
  fmt::print("{} faults in {} commits\n", faults, commits);
  for (size_t i = 0; i < struck.size(); ++i) {
    fmt::print("{:8} {}\n", struck.at(i), kFaultNames.at(i));
    EXPECT_TRUE(faults < 3000 || struck.at(i) > 0) << kFaultNames.at(i);
  }
}

TEST(Faults, MeetEveryKindOfChange) {
  std::vector<std::string> missing = {
      "'member'",  "'group'",   "'actions'",  "'default'",   "multicast_group", "clone_session",
      "meter",     "value_set", "note",       "patch",       "'registers'",     "expiry",
      "trim",      "port up",   "queue",      "pinned",      "follow",          "explicit",
      "approval",  "denial",    "resumed",    "atomicity 0", "atomicity 1",     "atomicity 2",
      "partial",   "fallback",  "layout = 1", "layout = 2",  "layout = 3",      "power-of-two",
      "resilient", "'hash'",    "'tcam'",     "'direct'",    "'overlap'"};
  for (uint64_t seed = 0; seed < 10 * kWorkloads && !missing.empty(); ++seed) {
    if (seed % kWorkloads < 6) continue;  // The later workloads have all that these have.
    World world(seed);
    EXPECT_EQ(ComplaintOf(world), "");
    std::erase_if(missing, [&](const std::string& word) {
      return world.story().find(word) != std::string::npos;
    });
  }
  EXPECT_THAT(missing, testing::IsEmpty());
}

TEST(Faults, MeetBatches) {
  World world(2 * kWorkloads);
  EXPECT_EQ(ComplaintOf(world), "");
  EXPECT_THAT(world.story(), HasSubstr(" batch "));
}

// These lose the device's answer after a group has taken slots that another slid from. In the last
// two, the daemon restarts before it reaches the device again.
TEST(Faults, ARepairGoesBackThroughTheStepsOfAFailedPlan) {
  for (const uint64_t round : {0, 1, 3, 7}) {
    World world(round * kWorkloads + kSlidingWorkload);
    EXPECT_EQ(ComplaintOf(world), "");
  }
}

TEST(Faults, FollowFromTheSeed) {
  const auto trace = [](uint64_t seed) {
    World world(seed);
    ComplaintOf(world);
    return world.fate().trace;
  };
  const uint64_t seed = test::Seed();
  const uint64_t first = trace(seed);
  EXPECT_EQ(trace(seed), first);
  EXPECT_NE(trace(seed + kWorkloads), first);
}

// The complaints of the first histories that have `words` in theirs, or else of many.
std::string Planted(Plant plant, std::string_view words, uint64_t first_seed = 0) {
  std::string complaints;
  for (uint64_t seed = first_seed;
       seed < 2 * kWorkloads && complaints.find(words) == std::string::npos; ++seed) {
    World world(seed, plant);
    complaints += ComplaintOf(world) + "\n";
  }
  return complaints;
}

TEST(PlantedBugs, NoSyncIsCaught) {
  EXPECT_THAT(Planted(Plant::kNoSync, "is lost"), HasSubstr("is lost"));
}

TEST(PlantedBugs, ASwappedOrderIsCaught) {
  EXPECT_THAT(Planted(Plant::kSwappedOrder, "is harmed"), HasSubstr("is harmed"));
}

TEST(PlantedBugs, ASkippedUndoIsCaught) {
  EXPECT_THAT(Planted(Plant::kSkippedUndo, "differs"), HasSubstr("differs from the intent"));
}

// The rows agree with the daemon's own lowering here, so only the intent tells that they are wrong.
TEST(PlantedBugs, AFirstSlotThatOutlastsLayout3IsCaught) {
  EXPECT_THAT(Planted(Plant::kStaleFirstSlot, "can miss"), HasSubstr("in ecmp_group_to_member_id"));
}

TEST(PlantedBugs, P4RuntimeWritesInModeAnyAreCaught) {
  EXPECT_THAT(Planted(Plant::kWritesInModeAny, "is harmed", 11), HasSubstr("is harmed"));
}

}  // namespace
}  // namespace interlock::simulation
