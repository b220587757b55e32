# These programs leave out jemalloc, whose huge pages would be most of a small switch's memory.
interlock_library(daemon_bmv2 PRIVATE daemon_serve api_thrift backend_software absl::strings spdlog::spdlog)
target_compile_definitions(daemon_bmv2 PRIVATE INTERLOCK_VERSION="${PROJECT_VERSION}")

# Resolving the symbols of the large C++ libraries takes two thirds of a start, so their archives are
# linked instead. mold takes a symbol from the first file that has it, and then leaves out the shared
# libraries that nothing needs. OpenSSL stays shared.
cmake_path(GET ROCKSDB_LIBRARY PARENT_PATH folder)
file(GLOB abseil ${folder}/libabsl_*.a)
set(archives rocksdb gflags snappy lz4 zstd bz2 grpc++ grpc gpr upb address_sorting re2 protobuf thrift)
list(TRANSFORM archives REPLACE ".+" "${folder}/lib\\0.a")
file(GLOB found ${archives})
list(LENGTH archives wanted)
list(LENGTH found present)
if(MOLD AND abseil AND present EQUAL wanted AND NOT sanitizers)
  target_link_options(daemon_bmv2 INTERFACE -Wl,--as-needed,--gc-sections ${archives} ${abseil})
endif()

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bmv2)
interlock_subfolders()
