// Fractions of a meter's rates.

#include <fmt/core.h>

#include "model/loader/loader.h"
#include "tests/unit/model/planning.h"

namespace interlock::test {
namespace {

class Rates : public Planning {
 protected:
  static std::shared_ptr<const Program> WithAMeter(DeviceTraits device) {
    return Must(LoadProgram({.p4info = "meters { preamble { id: 335544321 name: 'm' } size: 1 }",
                             .device = std::move(device)}));
  }

  static std::string WithFractions(int committed, int peak) {
    return fmt::format(
        "{{'op': 'modify', 'meter': {{'name': 'm', 'index': 0, 'cir': 1, 'cburst': 1, 'pir': 1, "
        "'pburst': 1, 'cir_billionths': {}, 'pir_billionths': {}}}}}",
        committed, peak);
  }
};

TEST_F(Rates, FractionsAreBelowAUnitAndInOrder) {
  Start(WithAMeter(DeviceTraits::BuiltIn()));
  EXPECT_OK(Try(WithFractions(999'999'999, 999'999'999)));
  EXPECT_ERROR(Try(WithFractions(0, 1'000'000'000)), kOutOfRange, "must be below");
  EXPECT_ERROR(Try(WithFractions(2, 1)), kInvalidArgument, "lower it to 1.000000001");
}

TEST_F(Rates, AnotherDeviceRefusesAFractionAlsoOneThatIsCarried) {
  Start(WithAMeter(DeviceTraits::BuiltIn()));
  Commit(WithFractions(0, 1));
  EXPECT_ERROR(PlanProgram(state_, WithAMeter(DeviceTraits())), kFailedPrecondition, "fraction");
  Start(WithAMeter(DeviceTraits()));
  EXPECT_OK(Try(WithFractions(0, 0)));
  EXPECT_ERROR(Try(WithFractions(0, 1)), kUnimplemented, "fraction");
}

}  // namespace
}  // namespace interlock::test
