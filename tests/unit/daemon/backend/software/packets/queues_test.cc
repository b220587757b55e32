#include "daemon/backend/software/tables/table_set.h"
#include "model/program/packing.h"
#include "tests/unit/daemon/backend/software/packets/played_device.h"

namespace interlock::test {
namespace {

using testing::Contains;
using testing::ElementsAre;

TEST(Queues, LetAPacketPassAnIdlePortWithinTheCall) {
  const PlayedDevice played({.priority_queues = 4});
  played.Deliver({.priority = 3, .enq_qdepth = 9, .deq_qdepth = 9, .deq_timedelta = 9});
  const Probe out = played.ports->TakeSent(0).at(0);
  EXPECT_THAT((std::vector{out.enq_qdepth, out.deq_qdepth, out.deq_timedelta, out.qid}),
              ElementsAre(0, 0, 0, 3));
  EXPECT_LE(out.ingress_time, out.enq_time);
  EXPECT_EQ(out.enq_time, out.egress_time);
}

TEST(Queues, TellEachPacketItsDepthsAndTimesAndDropAtTheTail) {
  const PlayedDevice played({.queue_depth = 3});
  played.ports->Block(2, true);
  for (uint64_t i = 0; i < 5; ++i) played.Deliver({.serial = i});
  played.Deliver({.port = 3, .serial = 77});
  EXPECT_THAT(Each(played.ports->TakeSent(1), &Probe::serial), ElementsAre(77));
  const QueueStatus status = played.queues().ListQueues().at(0);
  EXPECT_THAT((std::vector{status.depth, status.waiting, status.dropped}), ElementsAre(3, 3, 2));
  EXPECT_EQ(played.plane().ports->ports().at(0).dropped, 2);

  played.ports->Block(2, false);
  const std::vector<Probe> out = played.ports->TakeSent(3);
  EXPECT_THAT(Each(out, &Probe::serial), ElementsAre(0, 1, 2));
  EXPECT_THAT(Each(out, &Probe::enq_qdepth), ElementsAre(0, 1, 2));
  EXPECT_THAT(Each(out, &Probe::deq_qdepth), ElementsAre(2, 1, 0));
  for (const Probe& probe : out) {
    EXPECT_GT(probe.deq_timedelta, 0);
    EXPECT_EQ(probe.enq_time + probe.deq_timedelta, probe.egress_time);
  }
}

TEST(Queues, ServeTheHighestPriorityFirstAndDropOneOutOfRange) {
  const PlayedDevice played({.priority_queues = 3});
  played.ports->Block(2, true);
  uint64_t serial = 0;
  for (const uint64_t priority : {0, 2, 1, 3, 2, 0})
    played.Deliver({.priority = priority, .serial = serial++});
  played.ports->Block(2, false);
  const std::vector<Probe> out = played.ports->TakeSent(5);
  EXPECT_THAT(Each(out, &Probe::serial), ElementsAre(1, 4, 2, 0, 5));
  EXPECT_THAT(Each(out, &Probe::qid), ElementsAre(2, 2, 1, 0, 0));
  EXPECT_THAT(
      Must(played.plane().tracer->Trace({1, Probe{.priority = 3}.Frame()})).story,
      Contains("The packet is dropped: its priority is 3, and a port has only queues 0 to 2."));
}

TEST(Queues, SpaceTheirPacketsByTheRate) {
  const PlayedDevice played({.queue_rate = 200});
  for (uint64_t i = 0; i < 20; ++i) played.Deliver({.serial = i});
  const std::vector<Probe> out = played.ports->TakeSent(20);
  for (uint64_t i = 0; i < out.size(); ++i) {
    EXPECT_EQ(out[i].serial, i);
    EXPECT_GE(out[i].egress_time + 1, out[0].ingress_time + i * 5000);
  }
}

TEST(Queues, LetOthersPassOneThatItsRateHoldsAndFollowANewRate) {
  const PlayedDevice played({.priority_queues = 2});
  ASSERT_OK(played.queues().SetQueues({.port = 2, .priority = 1, .depth = 1000, .rate = 1}));
  for (uint64_t i = 0; i < 500; ++i) played.Deliver({.priority = 1});
  played.Deliver({.serial = 77});
  size_t sent = 0;
  for (bool seen = false; !seen;) {
    const std::vector<uint64_t> serials = Each(played.ports->TakeSent(1), &Probe::serial);
    ASSERT_FALSE(serials.empty());
    sent += serials.size();
    seen = std::ranges::count(serials, 77) != 0;
  }
  EXPECT_GT(played.queues().ListQueues().at(1).waiting, 0);
  ASSERT_OK(played.queues().SetQueues({.rate = 0}));
  EXPECT_EQ(sent + played.ports->TakeSent(501 - sent).size(), 501);
}

void AwaitMilliseconds(int count) {
  const auto end = std::chrono::steady_clock::now() + std::chrono::milliseconds(count);
  ASSERT_TRUE(Eventually([&] { return std::chrono::steady_clock::now() > end; }));
}

TEST(Queues, KeepTheirPrioritiesBehindALinkThatIsSlowerThanTheirRates) {
  const PlayedDevice played({.priority_queues = 2, .queue_rate = 1000});
  played.ports->Block(2, true);
  for (uint64_t i = 0; i < 80; ++i) played.Deliver({.priority = i % 2});
  AwaitMilliseconds(40);
  played.ports->Block(2, false);
  EXPECT_TRUE(
      std::ranges::is_sorted(Each(played.ports->TakeSent(80), &Probe::qid), std::greater()));
}

TEST(Queues, StartANewRateFromItsSetting) {
  const PlayedDevice played;
  played.ports->Block(2, true);
  for (uint64_t i = 0; i < 11; ++i) played.Deliver({});
  AwaitMilliseconds(20);
  ASSERT_OK(played.queues().SetQueues({.rate = 500}));
  played.ports->Block(2, false);
  EXPECT_GE(played.ports->TakeSent(11).back().deq_timedelta, 20'000 + 10 * 2000);
}

TEST(Queues, KeepTheOrderWhileAPortBlocksAndClears) {
  constexpr uint64_t kPackets = 5000;
  const PlayedDevice played({.queue_depth = kPackets});
  for (uint64_t i = 0; i < kPackets; ++i) {
    played.ports->Block(2, i % 50 == 0);
    played.Deliver({.serial = i});
  }
  EXPECT_TRUE(std::ranges::is_sorted(Each(played.ports->TakeSent(kPackets), &Probe::serial)));
}

TEST(Queues, AreOutOfTheWayUntilAProgramOrASettingAsksForThem) {
  PlayedDevice played({}, {.reads_queues = false});
  EXPECT_EQ(played.ports->needs(), ports::Needs());
  ASSERT_OK(played.queues().SetQueues({.port = 7, .rate = 5}));
  EXPECT_EQ(played.ports->needs(), (ports::Needs{.push_back = true}));
  ASSERT_OK(played.queues().SetQueues({.rate = 0}));
  EXPECT_EQ(played.ports->needs(), ports::Needs());
  played.Load({});
  EXPECT_EQ(played.ports->needs(), (ports::Needs{true, true}));
  EXPECT_TRUE(
      PlayedDevice({.priority_queues = 2}, {.reads_queues = false}).ports->needs().push_back);
}

TEST(Queues, RefuseBadSettingsAndChangeNothing) {
  const PlayedDevice played({.priority_queues = 2});
  EgressQueues& queues = played.queues();
  EXPECT_ERROR(queues.SetQueues({.port = 512, .depth = 1}), kOutOfRange, "0 to 511");
  EXPECT_ERROR(queues.SetQueues({.priority = 2, .depth = 1}), kOutOfRange, "--priority-queues");
  EXPECT_ERROR(queues.SetQueues({.depth = limits::kQueueDepth + 1}), kOutOfRange, "524287");
  EXPECT_ERROR(queues.SetQueues({.depth = 1, .rate = limits::kQueueRate + 1}), kOutOfRange, "rate");
  EXPECT_EQ(queues.ListQueues().at(1).depth, 64);
  ASSERT_OK(queues.SetQueues({.depth = limits::kQueueDepth, .rate = limits::kQueueRate}));
  ASSERT_OK(queues.SetQueues({.priority = 1, .depth = 0}));
  played.Deliver({.priority = 1});
  EXPECT_EQ(queues.ListQueues().at(0).depth, limits::kQueueDepth);
  EXPECT_EQ(queues.ListQueues().at(1).dropped, 1);
}

TEST(Queues, HoldNoMoreBytesThanTheLimit) {
  const PlayedDevice played({.queue_depth = limits::kQueueDepth});
  played.ports->Block(2, true);
  const Bytes frame = Probe().Frame(1 << 16);
  const size_t fitting = limits::kQueuedBytes / frame.size();
  for (size_t i = 0; i <= fitting; ++i) played.ports->Deliver(frame);
  const QueueStatus status = played.queues().ListQueues().at(0);
  EXPECT_GT(status.dropped, 0);
  EXPECT_GT(status.waiting, fitting * 99 / 100);
}

// Each write is followed by the wait that ends a plan's stage.
void ChangeMark(const PlayedDevice& played, uint32_t from, uint32_t to) {
  const Program& program = *played.program;
  const auto row = [&](uint32_t mark) {
    return Row{{Must(FindAction(program, "mark")), NumberBytes(mark, 4)}};
  };
  const Write write = {Must(FindDeviceTable(program, "marks")), "", row(from), row(to)};
  ASSERT_OK(played.device->Apply({&write, 1}).status);
  played.device->Drain();
}

TEST(Queues, StallNoPlanAndKeepTheTablesThatIngressSaw) {
  const PlayedDevice played;
  played.ports->Block(2, true);
  for (uint32_t mark = 0; mark < 3; ++mark) {
    played.Deliver({});
    ChangeMark(played, mark, mark + 1);
  }
  for (uint32_t mark = 3; mark < 200; ++mark) ChangeMark(played, mark, mark + 1);
  played.Deliver({});
  played.ports->Block(2, false);
  EXPECT_THAT(Each(played.ports->TakeSent(4), &Probe::mark), ElementsAre(0, 1, 2, 200));
}

TEST(Queues, FinishAPacketOnTheProgramThatBeganIt) {
  PlayedDevice played;
  ChangeMark(played, 0, 5);
  played.ports->Block(2, true);
  played.Deliver({.serial = 0});
  played.Deliver({.serial = 1});
  played.Load({.reads_queues = false});
  played.Deliver({.serial = 2});
  played.ports->Block(2, false);
  const std::vector<Probe> out = played.ports->TakeSent(3);
  EXPECT_THAT(Each(out, &Probe::serial), ElementsAre(0, 1, 2));
  EXPECT_THAT(Each(out, &Probe::mark), ElementsAre(5, 5, 0));
  EXPECT_THAT(Each(out, &Probe::deq_qdepth), ElementsAre(2, 1, 0));
}

TEST(Queues, TakeInjectedPacketsButNotTracedOnes) {
  const PlayedDevice played;
  played.ports->Block(2, true);
  EXPECT_EQ(Must(played.plane().tracer->Trace({1, Probe().Frame()})).out.size(), 1);
  const PacketTrace injected = Must(played.plane().packets->Inject({1, Probe().Frame()}));
  EXPECT_TRUE(injected.out.empty());
  EXPECT_EQ(injected.story.back(), "The packet waits in queue 0 of port 2, with 0 ahead of it.");
  played.ports->Block(2, false);
  EXPECT_EQ(played.ports->TakeSent(1).size(), 1);
}

TEST(Queues, CountTheirPacketsPassesSoThatALoopEnds) {
  const TempFolder folder;
  const std::string file = folder.path() / "log";
  const PlayedDevice logged(
      {.queue_rate = 5000, .log = Must(PacketLog::Open({file}))},
      {.egress = ",{'op':'recirculate','parameters':[{'type':'hexstr','value':'0x1'}]}"});
  logged.Deliver({});
  EXPECT_TRUE(Eventually([&] { return ReadFile(file).find("made 1024 passes") != Bytes::npos; }));
}

TEST(Timestamps, ComeFromTheKernelAndNeverRunBackwards) {
  const PlayedDevice played;
  const uint64_t stamp = ports::UnixNanoseconds();
  AwaitMilliseconds(20);
  played.ports->Deliver(Probe().Frame(), 1, stamp);
  played.ports->Deliver(Probe().Frame(), 3, stamp - 5'000'000);
  // The system's clock has been set back.
  played.ports->Deliver(Probe().Frame(), 1, stamp + 3'600'000'000'000);
  const std::vector<Probe> out = played.ports->TakeSent(3);
  EXPECT_GE(out[0].egress_time - out[0].ingress_time, 19'000);
  EXPECT_GE(out[1].ingress_time, out[0].ingress_time);
  EXPECT_LE(out[2].ingress_time, out[2].egress_time);
}

TEST(DropPort, MayBeAnyPort) {
  const PlayedDevice played({.drop_port = 7});
  for (const uint64_t port : {7, 8, 511}) played.Deliver({.port = port});
  EXPECT_THAT(Each(played.ports->TakeSent(2), &Probe::port), ElementsAre(8, 511));
  const std::string drop = ",{'op':'mark_to_drop','parameters':[]}";
  for (const ProbeProgram& source : {ProbeProgram{.ingress = drop}, ProbeProgram{.egress = drop}}) {
    const PlayedDevice dropping({.drop_port = 7}, source);
    EXPECT_TRUE(Must(dropping.plane().packets->Inject({1, Probe().Frame()})).out.empty());
  }
}

TEST(DropPort, TakesThePacketsForAPortWithoutANumber) {
  const auto read = [](const std::string& name) {
    return ReadFile(SourcePath("tests/integration/p4runtime/named/" + name));
  };
  const auto program = Must(LoadProgram({read("p4info.txtpb"), read("pipeline.json")}));
  const ActionIndex forward = Must(FindAction(*program, "forward"));
  const Call call = {forward, PackParams((*program)[forward], {{Bytes("nowhere")}})};
  const auto set = Must(tables::TableSet::Make(
      program, [] {}, 7));
  const DeviceTableIndex members = program->profiles.at(0).member_table;
  ASSERT_OK(set->Apply({members, NumberBytes(1, 4), std::nullopt, Row{call}}));
  const uint64_t member = 1;
  tables::Reader reader(set->versions());
  EXPECT_EQ((*set)[members].Lookup(&member, reader.Pin())->arguments()[0], 7);
}

}  // namespace
}  // namespace interlock::test
