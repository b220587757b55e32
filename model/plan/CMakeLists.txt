interlock_library(model_plan PUBLIC model_intent absl::flat_hash_map PRIVATE journal_schema absl::flat_hash_set)
