interlock_library(software_ports PUBLIC model_device
  PRIVATE absl::flat_hash_map PkgConfig::pcap spdlog::spdlog Threads::Threads)
