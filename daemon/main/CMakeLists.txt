interlock_library(daemon_main PUBLIC daemon_backend CLI11::CLI11
  PRIVATE api_gnmi api_p4runtime api_rest daemon_allocator daemon_engine store_rocksdb backend_p4runtime
  backend_linux backend_software model_loader Boost::headers
  PkgConfig::grpc PkgConfig::systemd PkgConfig::toml absl::strings protobuf::libprotobuf
  spdlog::spdlog codec_json Threads::Threads)
target_compile_definitions(daemon_main PRIVATE INTERLOCK_VERSION="${PROJECT_VERSION}")
