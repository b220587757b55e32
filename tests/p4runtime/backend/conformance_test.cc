#include "tests/conformance/conformance.h"

#include "tests/p4runtime/backend/fronts.h"
#include "tests/p4runtime/backend/pi_device.h"

namespace interlock::test {
namespace {

struct SecondDaemon : BackendSubject {
  std::unique_ptr<Backend> MakeBackend() override { return BackendAt(daemon.grpc_port()); }
  Daemon daemon{{}};
};

struct PiSubject : BackendSubject {
  explicit PiSubject(bool reads_defaults) { device.reads_defaults = reads_defaults; }
  std::unique_ptr<Backend> MakeBackend() override { return BackendAt(device.port()); }
  PiDevice device;
};

}  // namespace

INSTANTIATE_TEST_SUITE_P(SecondDaemon, BackendConformance, testing::Values(SubjectFactory([] {
                           return std::make_unique<SecondDaemon>();
                         })));
INSTANTIATE_TEST_SUITE_P(
    Pi, BackendConformance,
    testing::Values(SubjectFactory([] { return std::make_unique<PiSubject>(true); }),
                    SubjectFactory([] { return std::make_unique<PiSubject>(false); })));

}  // namespace interlock::test
