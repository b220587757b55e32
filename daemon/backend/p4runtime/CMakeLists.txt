interlock_library(backend_p4runtime PUBLIC daemon_backend
  PRIVATE codec_p4runtime model_loader p4runtime_schema spdlog::spdlog Threads::Threads)
