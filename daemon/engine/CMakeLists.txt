interlock_library(daemon_engine PUBLIC api_service model_plan daemon_backend store PRIVATE
                      model_loader spdlog::spdlog PkgConfig::prometheus)
