// simple_switch_grpc on loopback, or its imitation. A test runs on each kind that there is.
#pragma once

#include <optional>
#include <ostream>
#include <string>
#include <vector>

#include "model/program/program.h"
#include "tests/integration/p4runtime/backend/pi_device.h"
#include "tests/lib/harness/process.h"

namespace interlock::test {

enum class SwitchKind : uint8_t { kImitation, kReal };
std::ostream& operator<<(std::ostream& out, SwitchKind kind);

// The imitation, and the real one if it is on the PATH.
std::vector<SwitchKind> SwitchKinds();

class Switch {
 public:
  // It starts with no pipeline. Only the real one takes the flags.
  explicit Switch(SwitchKind kind, Arguments flags = {});

  uint16_t port() const { return port_; }
  // Null for the real one.
  PiDevice* imitation() { return imitation_ ? &*imitation_ : nullptr; }
  // It comes back on the same port, with no pipeline.
  void Reboot();
  // The lines of Backend::ExistingRows().
  std::vector<std::string> Rows() const;

 private:
  const SwitchKind kind_;
  const Arguments flags_;
  uint16_t port_ = 0;
  std::optional<PiDevice> imitation_;
  std::optional<Process> process_;
};

// The selector example, with that limit for its groups, and with tables that no packet reaches:
//
//   t1, t2    an exact `number`, for three rows of set_number
//   acl       a ternary `port`, ranges `narrow` and `wide` of 9 and 16 bits, and a direct meter
//   prefixes  a prefix of `port`, which has 9 bits
//   given     an initial entry that is not const
//   policer   a meter, and `ports` a value set
ProgramFiles SwitchFiles(int max_group_size = 0);
// The same, as the body of PUT /v1/program.
std::string SwitchProgram(int max_group_size = 0, const std::string& target = "");

}  // namespace interlock::test
