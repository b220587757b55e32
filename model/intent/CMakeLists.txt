interlock_library(model_intent PUBLIC model_program PRIVATE journal_schema absl::flat_hash_map absl::flat_hash_set)
