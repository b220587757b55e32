interlock_library(daemon_engine PUBLIC api_service daemon_backend store PRIVATE model_loader spdlog::spdlog PkgConfig::prometheus)
