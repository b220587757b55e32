interlock_test(ports_test software_ports absl::strings)
