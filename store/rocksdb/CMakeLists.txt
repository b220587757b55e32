interlock_library(store_rocksdb PUBLIC store PRIVATE ${ROCKSDB_LIBRARY} PkgConfig::archive
  PkgConfig::xxhash protozero Threads::Threads)
