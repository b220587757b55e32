interlock_library(model_plan PUBLIC model_intent PRIVATE journal_schema absl::flat_hash_map absl::flat_hash_set)
