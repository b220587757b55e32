interlock_library(store_cluster PUBLIC store PRIVATE store_etcd store_rocksdb cluster_schema
  PkgConfig::xxhash spdlog::spdlog Threads::Threads)
interlock_subfolders()
