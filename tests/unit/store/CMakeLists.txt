interlock_test(store_test store_rocksdb test_fixture ${ROCKSDB_LIBRARY})
interlock_subfolders()
