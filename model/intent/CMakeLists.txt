interlock_subfolders()
interlock_library(model_intent PUBLIC model_program absl::flat_hash_map absl::flat_hash_set PRIVATE journal_schema protozero)
