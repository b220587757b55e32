interlock_test(race_test test_p4runtime_client absl::strings)
