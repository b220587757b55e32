interlock_library(model_constraint PUBLIC model_program PRIVATE model_text absl::strings)
