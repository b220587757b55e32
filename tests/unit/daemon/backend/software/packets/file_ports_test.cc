#include <sys/resource.h>
#include <sys/stat.h>

#include <fstream>

#include "daemon/backend/software/ports/capture.h"
#include "model/base/limits.h"
#include "tests/unit/daemon/backend/software/packets/pcap_files.h"
#include "tests/unit/daemon/backend/software/packets/played_device.h"

namespace interlock::test {
namespace {

class FilePorts : public testing::Test {
 protected:
  std::string Path(const std::string& name) const { return folder_.path() / name; }
  StatusOr<std::unique_ptr<ports::Ports>> Open() const {
    return ports::Ports::Open({{2, Path("b")}, {1, Path("a")}},
                              {.files_after = std::chrono::milliseconds(0)});
  }
  std::unique_ptr<Backend> Run() const {
    std::unique_ptr<Backend> device = MakeSoftwareBackend({.ports = Must(Open())});
    ThrowIfError(device->Load(ProbeProgram{.reads_queues = false}.Load()));
    return device;
  }
  void AwaitOutput(const std::vector<Bytes>& frames) const {
    EXPECT_TRUE(
        Eventually([&] { return FramesOfPcap(Path("b_out.pcap")).size() >= frames.size(); }));
    EXPECT_EQ(FramesOfPcap(Path("b_out.pcap")), frames);
  }
  static Bytes Numbered(uint64_t serial) { return Probe{.serial = serial}.Frame(); }

 private:
  TempFolder folder_;
};

TEST_F(FilePorts, MergeTheirFramesByTimeOnceAProgramRuns) {
  WriteFile(Path("a_in.pcap"),
            PcapHeader() + PcapRecord(1, Numbered(0)) + PcapRecord(5, Numbered(2)));
  WriteFile(Path("b_in.pcap"),
            PcapHeader(0) + PcapRecord(3, Numbered(1)) + PcapRecord(5, Numbered(3)));
  const std::unique_ptr<Backend> device = Run();
  AwaitOutput({Numbered(0), Numbered(1), Numbered(2), Numbered(3)});
  EXPECT_TRUE(FramesOfPcap(Path("a_out.pcap")).empty());
  const DataPlane plane = device->capabilities().data_plane;
  EXPECT_EQ(plane.ports->ports().at(0).received, (Count{2, 120}));
  EXPECT_TRUE(plane.ports->ports().at(1).up());
  EXPECT_ERROR(plane.attachments->Detach(1), kFailedPrecondition, "the ports are files");
  EXPECT_ERROR(plane.attachments->Attach(3, "c", false), kFailedPrecondition, "files");
}

TEST_F(FilePorts, ReadNamedPipesAndStopWhileOneIsOpen) {
  ASSERT_EQ(mkfifo(Path("a_in.pcap").c_str(), 0600), 0);
  WriteFile(Path("b_in.pcap"), PcapHeader());
  Run();  // It has never had a writer.
  std::unique_ptr<Backend> device = Run();
  std::ofstream pipe(Path("a_in.pcap"));
  pipe << PcapHeader() << PcapRecord(1, Numbered(0)) << std::flush;
  AwaitOutput({Numbered(0)});
  pipe << PcapRecord(2, Numbered(1)) << std::flush;
  AwaitOutput({Numbered(0), Numbered(1)});
  device.reset();
}

TEST_F(FilePorts, RefuseBadFilesBeforeTheyReplaceAnyOutput) {
  WriteFile(Path("a_in.pcap"), PcapHeader());
  WriteFile(Path("a_out.pcap"), "earlier");
  EXPECT_ERROR(Open(), kNotFound, "port 2: cannot read " + Path("b_in.pcap"));
  const Bytes good = PcapHeader() + PcapRecord(1, Bytes(limits::kPacketBytes, 'x'));
  const std::pair<Bytes, std::string> cases[] = {
      {"", "it is no pcap file"},
      {"This is some text that is long enough.", "it is no pcap file"},
      {PcapHeader(113), "its link type is Linux cooked v1, not Ethernet"},
      {good + "cut", "frame 2 is damaged"},
      {good + PcapRecord(1, Numbered(0)).substr(0, 30), "frame 2 is damaged"},
      {good + HostWords({1, 0, ~0U, ~0U}), "frame 2 is damaged"},
      {good + PcapRecord(1, Numbered(0), 40), "frame 2 has only 60 of its 100 bytes"},
      {good + PcapRecord(1, Bytes(limits::kPacketBytes + 1, 'x')), "frame 2 has 65550 bytes"}};
  for (const auto& [content, words] : cases) {
    WriteFile(Path("b_in.pcap"), content);
    EXPECT_ERROR(Open(), kInvalidArgument, "b_in.pcap: " + words);
  }
  std::filesystem::remove(Path("b_in.pcap"));
  std::filesystem::create_directory(Path("b_in.pcap"));
  EXPECT_ERROR(Open(), kInvalidArgument, "neither a file nor a named pipe");
  EXPECT_EQ(ReadFile(Path("a_out.pcap")), "earlier");
}

TEST_F(FilePorts, NeverLeaveARecordCutWhenAWriteFails) {
  const Bytes small = Numbered(0);
  const Bytes large(60'000, 'x');
  rlimit usual{};
  ASSERT_EQ(getrlimit(RLIMIT_FSIZE, &usual), 0);
  const rlimit tight = {50'000, usual.rlim_max};
  ASSERT_EQ(setrlimit(RLIMIT_FSIZE, &tight), 0);
  {
    // So small a buffer takes one frame at a time.
    ports::FileWriter writer(1, true);
    const auto capture = Must(ports::Capture::Create(Path("c.pcap"), writer));
    for (const Bytes& bytes : {small, large, small}) capture->Add({{{.bytes = bytes}}});
  }
  ASSERT_EQ(setrlimit(RLIMIT_FSIZE, &usual), 0);
  EXPECT_EQ(FramesOfPcap(Path("c.pcap")), (std::vector{small, small}));
  EXPECT_EQ(ReadFile(Path("c.pcap")).size(), 24 + 2 * (16 + small.size()));
}

}  // namespace
}  // namespace interlock::test
