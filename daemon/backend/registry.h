// The kinds of backend that `--backend` can name. The first in a registry is the default.
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/backend/backend.h"

namespace CLI {
class App;
}

namespace interlock {

// The daemon calls AddFlags() on every factory. On the chosen one it then calls Configure(), and
// later Make().
class BackendFactory {
 public:
  virtual ~BackendFactory() = default;

  virtual std::string_view name() const = 0;
  // If it is chosen as NAME://ADDRESS, how an address is written.
  virtual std::string_view address_form() const { return {}; }
  // The P4Info of a device that runs one fixed program.
  virtual std::string_view built_in_program() const { return {}; }
  // Whether an earlier release had this text in its place. A store that holds it gets the new one.
  virtual bool WasBuiltIn(std::string_view /*p4info*/) const { return false; }

  // The daemon refuses these flags if another backend is chosen.
  virtual void AddFlags(CLI::App& /*app*/) {}
  // Takes the address, once the flags have their values. It may throw a CLI::ValidationError.
  virtual void Configure(const std::string& /*address*/) {}
  virtual StatusOr<std::unique_ptr<Backend>> Make() = 0;
};

using BackendRegistry = std::vector<std::unique_ptr<BackendFactory>>;

}  // namespace interlock
