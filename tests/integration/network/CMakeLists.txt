interlock_subfolders()
interlock_test(network_test test_harness test_fixture daemon_engine store_rocksdb software_ports backend_software
  absl::cleanup)
