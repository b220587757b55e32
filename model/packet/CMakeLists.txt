interlock_library(model_packet PUBLIC model_program model_text PRIVATE absl::strings Boost::headers)
