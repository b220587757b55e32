interlock_library(daemon_kernel PUBLIC daemon_backend
  PRIVATE model_loader absl::flat_hash_map PkgConfig::mnl spdlog::spdlog)
