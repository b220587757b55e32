interlock_library(codec_json PUBLIC api_service model_packet PRIVATE simdjson::simdjson nlohmann_json::nlohmann_json absl::strings absl::time
  PkgConfig::xxhash Boost::headers model_text)
