#include "tests/conformance/conformance.h"

#include <absl/strings/str_replace.h>

#include "daemon/backend/linux/kernel_backend.h"
#include "daemon/backend/linux/program.h"
#include "tests/lib/harness/namespace.h"
#include "tests/lib/support/support.h"

namespace interlock::test {
namespace {

// The backend inherits eight members, which the suite's routes point at.
class KernelSubject : public BackendSubject {
 public:
  KernelSubject() {
    for (int n = 1; n <= 8; ++n) {
      space_.Ip(fmt::format("nexthop add id {} blackhole protocol {}", options_.first_id + n,
                            options_.protocol));
    }
  }

  std::unique_ptr<Backend> MakeBackend() override {
    const Namespace::Visit visit(space_);
    return Must(MakeKernelBackend(options_));
  }

  ProgramFiles Files(bool other) const override {
    // The kernel has no other program, so only a new epoch empties it.
    return {.p4info =
                absl::StrReplaceAll(std::string(kernel::P4Info()), {{"size: 4000000", "size: 3"}}),
            .epoch = other ? 1U : 0U};
  }
  Bytes Key(int n) const override { return NumberBytes(n << 24, 4) + NumberBytes(8, 2); }
  std::vector<Bytes> Probe(int n) const override { return {NumberBytes(n << 24 | 1, 4)}; }
  Call CallOf(const Program& program, int n) const override {
    return {program.lowered.set_member_id, NumberBytes(n, kLoweredBytes)};
  }

 private:
  Namespace space_;
  KernelOptions options_{.table = 1000, .protocol = 77, .first_id = 500};
};

std::vector<SubjectFactory> KernelSubjects() {
  if (WhyNoNamespaces()) return {};
  return {[] { return std::make_unique<KernelSubject>(); }};
}

}  // namespace

GTEST_ALLOW_UNINSTANTIATED_PARAMETERIZED_TEST(BackendConformance);
INSTANTIATE_TEST_SUITE_P(Linux, BackendConformance, testing::ValuesIn(KernelSubjects()));

}  // namespace interlock::test
