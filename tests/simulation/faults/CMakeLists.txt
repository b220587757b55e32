interlock_test(fault_simulation_test router_simulation indexed_simulation api_p4runtime codec_p4runtime
  daemon_engine store_rocksdb backend_software daemon_allocator spdlog::spdlog ${ROCKSDB_LIBRARY})
target_compile_options(fault_simulation_test PRIVATE -O1)
# See callers.h.
target_link_options(fault_simulation_test PRIVATE LINKER:--wrap=sem_wait)
