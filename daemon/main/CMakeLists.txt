interlock_library(daemon_main PUBLIC daemon_backend CLI11::CLI11
  PRIVATE daemon_serve daemon_allocator store_rocksdb backend_p4runtime backend_linux backend_software
  PkgConfig::toml absl::strings codec_json)
target_compile_definitions(daemon_main PRIVATE INTERLOCK_VERSION="${PROJECT_VERSION}")
