interlock_library(model_loader PUBLIC model_program
  PRIVATE p4_schema absl::strings Boost::headers nlohmann_json::nlohmann_json PkgConfig::toml)
