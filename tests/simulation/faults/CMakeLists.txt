interlock_test(fault_simulation_test router_simulation daemon_engine daemon_software daemon_allocator spdlog::spdlog ${ROCKSDB_LIBRARY})
target_compile_options(fault_simulation_test PRIVATE -O1)
