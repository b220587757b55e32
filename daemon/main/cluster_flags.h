// The flags that make a daemon one of a cluster.
#pragma once

#include <CLI/CLI.hpp>

#include "daemon/serve/options.h"

namespace interlock {

class ClusterFlags {
 public:
  // It must outlive the parsing.
  explicit ClusterFlags(CLI::App& app);
  // Call it after the parsing. It may throw a CLI::ValidationError.
  void ApplyTo(ServeOptions& options) const;

 private:
  std::vector<std::string> urls_;
  std::string advertised_;
  int lease_seconds_ = 3;
  cluster::Options cluster_;
};

}  // namespace interlock
