interlock_test(e2e_test test_harness store)
