// What the readers and writers of several of the journal's messages share.
#pragma once

#include <optional>

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock {

// Records come from our own encoder, through RocksDB's checksums.
template <typename Message>
Message ParseRecord(BytesView record) {
  Message message;
  IL_CHECK(message.ParseFromArray(record.data(), static_cast<int>(record.size())));
  return message;
}

template <typename Message>
void WriteMeter(const std::optional<MeterRates>& rates, Message& message) {
  if (!rates) return;
  auto& meter = *message.mutable_meter();
  meter.set_cir(rates->cir);
  meter.set_cburst(rates->cburst);
  meter.set_pir(rates->pir);
  meter.set_pburst(rates->pburst);
  meter.set_cir_billionths(rates->cir_billionths);
  meter.set_pir_billionths(rates->pir_billionths);
  meter.set_eburst(rates->eburst);
}

template <typename Message>
std::optional<MeterRates> ReadMeter(const Message& message) {
  if (!message.has_meter()) return std::nullopt;
  const auto& meter = message.meter();
  return MeterRates{meter.cir(),    meter.cburst(),         meter.pir(),
                    meter.pburst(), meter.cir_billionths(), meter.pir_billionths(),
                    meter.eburst()};
}

}  // namespace interlock
