#include "daemon/backend/software/tables/versions.h"
#include "tests/lib/support/support.h"

namespace interlock::tables {
namespace {

TEST(Lease, KeepsItsVersionUpToTheLimitOfWrites) {
  Versions versions;
  Reader reader(versions);
  versions.Commit();
  const Lease lease(versions, reader.Pin());
  reader.Unpin();
  for (uint64_t i = 0; i < kLeaseWrites; ++i) versions.Commit();
  versions.Drain();
  EXPECT_EQ(versions.OldestInUse(), lease.version());
  EXPECT_EQ(reader.Pin(lease), lease.version());

  versions.Commit();
  EXPECT_EQ(versions.OldestInUse(), lease.version()) << "it is pinned";
  reader.Unpin();
  EXPECT_GT(versions.OldestInUse(), lease.version());
  EXPECT_EQ(reader.Pin(lease), versions.published());
}

TEST(Lease, FreesItsVersionWhenItGoesOrIsEnded) {
  Versions versions;
  Reader reader(versions);
  std::optional<Lease> lease(std::in_place, versions, reader.Pin());
  reader.Unpin();
  versions.Commit();
  lease.reset();
  EXPECT_EQ(versions.OldestInUse(), versions.published());

  lease.emplace(versions, reader.Pin());
  reader.Unpin();
  versions.Commit();
  versions.EndLeases();
  EXPECT_EQ(versions.OldestInUse(), versions.published());
  EXPECT_EQ(reader.Pin(*lease), versions.published());
}

}  // namespace
}  // namespace interlock::tables
