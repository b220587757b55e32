find_package(ZLIB REQUIRED)
interlock_test(p4runtime_rules_test test_p4runtime_client api_service ZLIB::ZLIB)
