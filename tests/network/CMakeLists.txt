interlock_test(network_test test_harness test_fixture daemon_engine daemon_ports daemon_software
  absl::cleanup)
