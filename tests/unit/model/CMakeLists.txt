interlock_subfolders()
interlock_test(model_test test_fixture model_loader absl::strings)
