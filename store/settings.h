// Small values beside the history, which any thread may read and write.
#pragma once

#include <map>
#include <optional>
#include <string>

#include "model/base/bytes.h"
#include "model/base/status.h"

namespace interlock::store {

class Settings {
 public:
  virtual ~Settings() = default;

  virtual StatusOr<std::map<std::string, Bytes>> ReadSettings(std::string_view prefix) const = 0;
  // A write is synced, and is all or nothing. An absent value erases.
  virtual Status WriteSettings(const std::map<std::string, std::optional<Bytes>>& settings) = 0;
};

}  // namespace interlock::store
