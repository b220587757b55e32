interlock_library(model_plan PUBLIC model_intent model_place PRIVATE journal_schema absl::flat_hash_set)
