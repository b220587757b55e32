interlock_test(store_test store test_fixture ${ROCKSDB_LIBRARY})
