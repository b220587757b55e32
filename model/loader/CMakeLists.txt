interlock_library(model_loader PUBLIC model_program model_text PRIVATE model_constraint p4_schema absl::strings)
