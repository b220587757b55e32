interlock_library(daemon_serve PUBLIC daemon_backend daemon_engine api_p4runtime api_rest store_cluster CLI11::CLI11
  PRIVATE api_gnmi store_memory store_rocksdb backend_software model_loader Boost::headers
  PkgConfig::grpc PkgConfig::systemd protobuf::libprotobuf spdlog::spdlog codec_json Threads::Threads)
