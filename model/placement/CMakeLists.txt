interlock_library(model_placement PUBLIC model_intent PRIVATE absl::flat_hash_map absl::flat_hash_set)
