interlock_library(daemon_p4device PUBLIC daemon_backend
  PRIVATE api_p4wire model_loader p4runtime_schema spdlog::spdlog Threads::Threads)
