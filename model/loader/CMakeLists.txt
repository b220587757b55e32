interlock_library(model_loader PUBLIC model_program model_text PRIVATE model_constraint model_packet p4_schema absl::strings)
