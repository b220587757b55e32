interlock_program(interlock_benchmark test_p4runtime_client test_fixture daemon_allocator software_pipeline
  codec_p4runtime model_loader absl::strings protozero ZLIB::ZLIB ${ROCKSDB_LIBRARY})
set_target_properties(interlock_benchmark PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
target_compile_definitions(interlock_benchmark PRIVATE
  INTERLOCK_SWITCH_GRPC="$<TARGET_FILE:simple_switch_grpc>")
add_dependencies(interlock_benchmark simple_switch_grpc)
add_test(NAME Benchmark.Quick COMMAND interlock_benchmark --quick)
set_tests_properties(Benchmark.Quick PROPERTIES TIMEOUT 900)
