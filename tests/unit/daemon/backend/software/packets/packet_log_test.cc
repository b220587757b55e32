#include <fcntl.h>
#include <unistd.h>

#include <future>
#include <sstream>

#include "tests/unit/daemon/backend/software/packets/played_device.h"

namespace interlock::test {
namespace {

using testing::HasSubstr;
using Level = PacketLog::Level;

size_t Occurrences(std::string_view text, std::string_view part) {
  size_t count = 0;
  for (size_t at = 0; (at = text.find(part, at)) != text.npos; ++at) ++count;
  return count;
}

// The sum of the numbers that start the messages which have these words.
uint64_t SumBefore(const std::string& log, std::string_view words) {
  uint64_t sum = 0;
  std::istringstream lines(log);
  for (std::string line; std::getline(lines, line);) {
    if (line.find(words) != line.npos) sum += std::stoull(line.substr(line.rfind("] ") + 2));
  }
  return sum;
}

// What a device with a log_msg in its ingress has logged by its end.
std::string LogOf(Level level, size_t logged_bytes,
                  const std::function<void(const PlayedDevice&)>& play) {
  const TempFolder folder;
  const std::string file = folder.path() / "log";
  play(PlayedDevice(
      {.log = Must(PacketLog::Open({.file = file, .level = level})), .logged_bytes = logged_bytes},
      {.ingress = ",{'op':'log_msg','parameters':[{'type':'string','value':'serial\\n{}'},"
                  "{'type':'parameters_vector','value':[" +
                  ProbeProgram::Field("h", "serial") + "]}]}"}));
  return ReadFile(file);
}

TEST(PacketLog, TellsAStoryAcrossAQueue) {
  const std::string log = LogOf(Level::kTrace, 0, [](const PlayedDevice& played) {
    played.ports->Block(2, true);
    played.Deliver({.serial = 9});
    played.ports->Block(2, false);
    played.ports->TakeSent(1);
    ThrowIfError(played.plane().tracer->Trace({1, Probe().Frame()}).status());
    ThrowIfError(played.plane().packets->Inject({4, Probe().Frame()}).status());
  });
  EXPECT_THAT(log,
              testing::ContainsRegex(
                  R"(^\[[0-9:.]{12}\] \[D\] \[packet 1\] A packet of 60 bytes arrives on port 1)"));
  EXPECT_THAT(log, HasSubstr("[packet 1] The program logs: serial\\x0a9\n"));
  EXPECT_THAT(log, HasSubstr("[packet 1] The packet waits in queue 0 of port 2"));
  EXPECT_THAT(log, HasSubstr("[packet 1] Table marks looks up (h.serial=9) and misses"));
  EXPECT_THAT(log, HasSubstr("[packet 1] The packet leaves on port 2"));
  EXPECT_THAT(log, HasSubstr("[packet 2] A packet of 60 bytes arrives on port 4"));
  EXPECT_EQ(Occurrences(log, "serial\\x0a"), 2);
}

TEST(PacketLog, HasOnlyMessagesAndBytesAtInfoAndNothingAbove) {
  const auto play = [](const PlayedDevice& played) { played.Deliver({.serial = 9}); };
  const std::string log = LogOf(Level::kInfo, 14, play);
  EXPECT_THAT(log, HasSubstr("[I] Received packet of length 60 on port 1: "
                             "02020202020202020202020288b5\n"));
  EXPECT_THAT(log, HasSubstr("[I] serial\\x0a9\n"));
  EXPECT_THAT(log, HasSubstr("[I] Sending packet of length 60 on port 2: 0202"));
  EXPECT_EQ(Occurrences(log, "\n"), 3);
  EXPECT_EQ(LogOf(Level::kWarn, 14, play), "");
}

TEST(PacketLog, RunsAFloodUntracedButLosesNoPacketOrMessage) {
  uint64_t packets = 0;
  const std::string log = LogOf(Level::kDebug, 0, [&](const PlayedDevice& played) {
    const auto start = std::chrono::steady_clock::now();
    const auto allowed = [&] {
      const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
      return limits::kStoryBurst + limits::kStoriesPerSecond * time.count();
    };
    for (; static_cast<double>(packets) < allowed() + 100; ++packets) played.Deliver({});
    played.ports->Deliver(Probe().Frame(), 3);
    const auto pause = std::chrono::steady_clock::now() + std::chrono::milliseconds(10);
    ASSERT_TRUE(Eventually([&] { return std::chrono::steady_clock::now() > pause; }));
    played.Deliver({});
    packets += 2;
    EXPECT_EQ(played.ports->TakeSent(0).size(), packets);
  });
  const size_t stories = Occurrences(log, "bytes arrives on port");
  EXPECT_GE(stories, limits::kStoryBurst);
  EXPECT_LT(stories, packets);
  EXPECT_EQ(stories + SumBefore(log, "ran without a story"), packets);
  EXPECT_EQ(Occurrences(log, "serial\\x0a"), packets);
  EXPECT_THAT(log, HasSubstr("arrives on port 3"));
}

TEST(PacketLog, DropsLinesForASlowReaderAndSaysHowMany) {
  std::array<int, 2> ends{};
  ASSERT_EQ(pipe2(ends.data(), O_CLOEXEC), 0);
  std::shared_ptr<PacketLog> log = Must(PacketLog::Open({.descriptor = ends[1]}));
  close(ends[1]);
  const std::string line = "a line " + std::string(1000, 'x');
  const size_t written = 2 * limits::kPacketLogBytes / line.size();
  for (size_t i = 0; i < written; ++i) log->Write(Level::kInfo, line);
  auto reader = std::async(std::launch::async, [&] {
    std::string text;
    std::array<char, 1 << 16> buffer{};
    for (ssize_t size = 0; (size = read(ends[0], buffer.data(), buffer.size())) > 0;)
      text.append(buffer.data(), size);
    return text;
  });
  log.reset();
  const std::string text = reader.get();
  close(ends[0]);
  const uint64_t dropped = SumBefore(text, "lines of this log were dropped");
  EXPECT_GT(dropped, 0);
  EXPECT_EQ(Occurrences(text, "a line") + dropped, written);
}

TEST(PacketLog, OutlivesAFullDiskAndAReaderThatStopsOrLeaves) {
  for (const bool leaves : {false, true}) {
    std::array<int, 2> ends{};
    ASSERT_EQ(pipe2(ends.data(), O_CLOEXEC), 0);
    if (leaves) close(ends[0]);
    Must(PacketLog::Open({.descriptor = ends[1]}))->Write(Level::kInfo, std::string(1 << 18, 'x'));
    if (!leaves) close(ends[0]);
    close(ends[1]);
  }
  const PlayedDevice played({.log = Must(PacketLog::Open({"/dev/full"}))});
  for (int i = 0; i < 100; ++i) played.Deliver({});
  EXPECT_EQ(played.ports->TakeSent(0).size(), 100);
  EXPECT_ERROR(PacketLog::Open({"/dev/full/log"}), kFailedPrecondition,
               "cannot write the log to /dev/full/log");
}

}  // namespace
}  // namespace interlock::test
