# What a project that uses the installed libraries need not search for.
pkg_check_modules(edit REQUIRED IMPORTED_TARGET libedit)
pkg_check_modules(nanomsg REQUIRED IMPORTED_TARGET nanomsg)
pkg_check_modules(thrift REQUIRED IMPORTED_TARGET thrift)
find_program(GRPC_PLUGIN grpc_cpp_plugin REQUIRED)
find_library(ROCKSDB_LIBRARY rocksdb REQUIRED)
find_library(JEMALLOC_LIBRARY jemalloc REQUIRED)

find_path(PROTOZERO_INCLUDE protozero/pbf_reader.hpp REQUIRED)
add_library(protozero INTERFACE)
target_include_directories(protozero SYSTEM INTERFACE ${PROTOZERO_INCLUDE})
target_compile_definitions(protozero INTERFACE PROTOZERO_USE_VIEW=std::string_view)
