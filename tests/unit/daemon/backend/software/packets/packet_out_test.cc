#include "tests/unit/daemon/backend/software/packets/played_device.h"

namespace interlock::test {
namespace {

constexpr uint32_t kControllerPort = 510;

// A packet that is too short for the probe's header is steered by a field that it lacks.
Packet TraceShortPacket(const PlayedDevice& played, uint32_t port) {
  return Must(played.plane().tracer->Trace({port, "ab"})).out.at(0);
}

TEST(PacketOut, RecallsTheFieldsOfTheLastPacketInButNotTheirValidity) {
  const PlayedDevice played({.cpu_port = kControllerPort, .packet_out_recalls_fields = true});
  ASSERT_OK(played.plane().tracer->Trace({1, Probe{.port = kControllerPort}.Frame()}));
  EXPECT_EQ(TraceShortPacket(played, kControllerPort).port, 0);

  played.Deliver({.port = kControllerPort});
  played.Deliver({.port = 3});
  EXPECT_EQ(TraceShortPacket(played, kControllerPort).port, kControllerPort);
  EXPECT_EQ(TraceShortPacket(played, kControllerPort).bytes, "ab");
  EXPECT_EQ(TraceShortPacket(played, 1).port, 0);
}

TEST(PacketOut, ReadsZerosUnlessTheSwitchRecalls) {
  const PlayedDevice played({.cpu_port = kControllerPort});
  played.Deliver({.port = kControllerPort});
  EXPECT_EQ(TraceShortPacket(played, kControllerPort).port, 0);
}

}  // namespace
}  // namespace interlock::test
