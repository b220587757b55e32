// Reads `--config` for CLI11: a TOML file whose keys are the flags' long names.
#pragma once

#include <map>
#include <string>

#include <CLI/CLI.hpp>

namespace interlock {

class ConfigFile final : public CLI::Config {
 public:
  explicit ConfigFile(const CLI::App& app) : app_(app) {}

  // Throws CLI::ConfigError, with the place, if the file is no TOML or has a key that is no flag.
  std::vector<CLI::ConfigItem> from_config(std::istream& input) const override;
  // The daemon writes no such file.
  std::string to_config(const CLI::App*, bool, bool, std::string) const override { return {}; }

  // The error's message, after the place in the file if it is about a flag that was set there.
  std::string Locate(const CLI::Error& error) const;

 private:
  const CLI::App& app_;
  mutable std::map<const CLI::Option*, std::string> places_;
};

}  // namespace interlock
