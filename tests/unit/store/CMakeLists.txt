interlock_test(store_test store ${ROCKSDB_LIBRARY})
