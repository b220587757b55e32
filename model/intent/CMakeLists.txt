interlock_library(model_intent PUBLIC model_program absl::flat_hash_map PRIVATE journal_schema absl::flat_hash_set)
