// Reads the values of fields, and the `$name`s that stand for them. Only this folder's sources
// include it.
#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "api/codec/json/document.h"
#include "model/intent/transaction.h"

namespace interlock::json {

// A string's text; empty for any other value.
std::string_view TextOf(const Slot& slot);

bool IsPlaceholder(const Slot& slot);
// Records the value in the update if it is a `$name`.
bool TakePlaceholder(const Slot& slot, Placeholder::Place place, size_t position, Update& update);

StatusOr<Bytes> ReadValue(const Field& field, const Slot& slot);

// Two hex digits for each byte.
StatusOr<Bytes> ReadHex(const Slot& slot, std::string_view what);
StatusOr<Metadata> ReadMetadata(const Slot& opaque, const Slot& controller_metadata = {},
                                const Slot& idle_timeout_ns = {});

// The slots of kRateWords: at least the first four, or none for a meter without rates.
StatusOr<std::optional<MeterRates>> ReadRates(std::span<const Slot, 7> slots);

}  // namespace interlock::json
