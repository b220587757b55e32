interlock_library(model_text PUBLIC model_base PkgConfig::toml
  PRIVATE absl::strings PkgConfig::icu nlohmann_json::nlohmann_json)
