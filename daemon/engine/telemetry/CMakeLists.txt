interlock_library(engine_telemetry PUBLIC api_service spdlog::spdlog PRIVATE PkgConfig::prometheus)
