interlock_test(constraint_test test_fixture model_constraint model_loader absl::strings Boost::headers)
