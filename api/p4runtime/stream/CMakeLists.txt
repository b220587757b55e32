interlock_library(api_p4runtime_stream PUBLIC api_service api_p4wire p4runtime_schema
  PRIVATE absl::flat_hash_map absl::flat_hash_set absl::time)
