interlock_library(daemon_ports PUBLIC api_service PRIVATE absl::flat_hash_map Threads::Threads)
