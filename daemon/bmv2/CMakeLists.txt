# These programs leave out jemalloc, whose huge pages would be most of a small switch's memory.
interlock_library(daemon_bmv2 PRIVATE daemon_serve api_thrift backend_software absl::strings spdlog::spdlog)
target_compile_definitions(daemon_bmv2 PRIVATE INTERLOCK_VERSION="${PROJECT_VERSION}")
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bmv2)
interlock_subfolders()
