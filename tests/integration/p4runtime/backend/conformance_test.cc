#include "tests/conformance/conformance.h"

#include "tests/integration/p4runtime/backend/fronts.h"
#include "tests/integration/p4runtime/backend/switch.h"

namespace interlock::test {
namespace {

struct SecondDaemon : BackendSubject {
  std::unique_ptr<Backend> MakeBackend() override { return BackendAt(daemon.grpc_port()); }
  Daemon daemon{{}};
};

struct PiSubject : BackendSubject {
  PiSubject(SwitchKind kind, bool reads_defaults) : device(kind) {
    if (!reads_defaults) device.imitation()->reads_defaults = false;
  }
  std::unique_ptr<Backend> MakeBackend() override { return BackendAt(device.port()); }
  ProgramFiles Files(bool other) const override { return SwitchFiles(other ? 9 : 0); }
  absl::StatusCode FullCode() const override { return absl::StatusCode::kUnknown; }
  Switch device;
};

std::vector<SubjectFactory> PiSubjects() {
  std::vector<SubjectFactory> subjects = {
      [] { return std::make_unique<PiSubject>(SwitchKind::kImitation, false); }};
  for (const SwitchKind kind : SwitchKinds())
    subjects.emplace_back([kind] { return std::make_unique<PiSubject>(kind, true); });
  return subjects;
}

}  // namespace

INSTANTIATE_TEST_SUITE_P(SecondDaemon, BackendConformance, testing::Values(SubjectFactory([] {
                           return std::make_unique<SecondDaemon>();
                         })));
INSTANTIATE_TEST_SUITE_P(Pi, BackendConformance, testing::ValuesIn(PiSubjects()));

}  // namespace interlock::test
