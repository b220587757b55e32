interlock_library(backend_linux PUBLIC daemon_backend
  PRIVATE codec_p4runtime model_loader p4runtime_schema absl::flat_hash_map absl::flat_hash_set absl::strings PkgConfig::mnl spdlog::spdlog)
