#include "tests/race/reports.h"

#include "tests/lib/support/support.h"

namespace interlock::test {
namespace {

constexpr char kFree[] = " #0 operator delete(void*) tsan_new_delete.cpp:150 (libtsan.so.2+0x1)\n";
constexpr char kTemplate[] = " #1 append /usr/include/c++/12/string:1 (interlockd+0x1)\n";
constexpr char kOurs[] = " #2 Publish daemon/engine/engine.cc:10 (interlockd+0x1)\n";
constexpr char kLibrary[] = " #3 <null> <null> (libcpp-httplib.so.0.11+0x1)\n";

size_t Count(const char* kind, const std::string& first, const std::string& second) {
  const std::string log = fmt::format(
      "serving\n==================\nWARNING: ThreadSanitizer: {}\n Write:\n{}\n Previous write:\n{}"
      "\n Thread T7 created at:\n{}\n==================\nThreadSanitizer: reported 1 warnings\n",
      kind, first, second, kLibrary);
  return ReportsOnOurCode(log).size();
}

TEST(Reports, OnlyARaceWithALibrarysAccessIsLeftOut) {
  const std::string system = std::string(kFree) + kTemplate;
  EXPECT_EQ(Count("data race", kFree, kOurs), 0);
  EXPECT_EQ(Count("data race", kOurs, system + kLibrary + kOurs), 0);
  EXPECT_EQ(Count("data race", kOurs, system + kOurs + kLibrary), 1);
  const std::string lost = " [failed to restore the stack]\n";
  EXPECT_EQ(Count("data race", kOurs, lost), 1);
  EXPECT_EQ(Count("data race", kOurs, lost + "\n Location is global 'a' (interlockd+0x1)\n"), 1);
  EXPECT_EQ(Count("data race", kOurs, lost + "\n Location is global 'a' (libz.so.1+0x1)\n"), 0);
  EXPECT_EQ(Count("data race", kOurs, " #0 <null> <null> (interlockd+0x1)\n"), 1);
  EXPECT_EQ(Count("heap-use-after-free", kFree, kOurs), 1);
  EXPECT_THAT(ReportsOnOurCode("==1==ERROR: ThreadSanitizer: SEGV"), testing::SizeIs(1));
}

}  // namespace
}  // namespace interlock::test
