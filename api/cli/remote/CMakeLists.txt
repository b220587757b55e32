interlock_library(cli_remote PUBLIC model_base nlohmann_json::nlohmann_json
  PRIVATE cli_terminal model_intent PkgConfig::httplib)
