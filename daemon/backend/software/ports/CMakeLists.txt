interlock_library(software_ports PUBLIC model_device PRIVATE absl::flat_hash_map Threads::Threads)
