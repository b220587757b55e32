interlock_library(daemon_kernel PUBLIC daemon_backend
  PRIVATE api_p4wire model_loader p4runtime_schema absl::flat_hash_map PkgConfig::mnl spdlog::spdlog)
