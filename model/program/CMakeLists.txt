interlock_library(model_program PUBLIC model_base PRIVATE Boost::headers)
