interlock_library(api_p4runtime_stream PUBLIC api_service codec_p4runtime p4runtime_schema
  PRIVATE stratum_schema absl::flat_hash_map absl::flat_hash_set absl::time)
