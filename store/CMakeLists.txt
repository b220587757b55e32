interlock_library(store PUBLIC model_base PRIVATE ${ROCKSDB_LIBRARY} PkgConfig::archive
  PkgConfig::xxhash Threads::Threads)
