#include "daemon/bmv2/simple_switch.h"

int main(int argc, char** argv) {
  return interlock::RunSimpleSwitch(interlock::SwitchVariant::kGrpc, argc, argv);
}
