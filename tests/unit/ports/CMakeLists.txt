interlock_test(ports_test daemon_ports absl::strings)
