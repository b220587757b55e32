// A direct meter's rates in any journal message that has a `meter`.
#pragma once

#include <optional>

#include "model/program/program.h"

namespace interlock {

template <typename Message>
void WriteMeter(const std::optional<MeterRates>& rates, Message& message) {
  if (!rates) return;
  auto& meter = *message.mutable_meter();
  meter.set_cir(rates->cir);
  meter.set_cburst(rates->cburst);
  meter.set_pir(rates->pir);
  meter.set_pburst(rates->pburst);
}

template <typename Message>
std::optional<MeterRates> ReadMeter(const Message& message) {
  if (!message.has_meter()) return std::nullopt;
  const auto& meter = message.meter();
  return MeterRates{meter.cir(), meter.cburst(), meter.pir(), meter.pburst()};
}

}  // namespace interlock
