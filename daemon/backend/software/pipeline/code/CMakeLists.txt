interlock_library(pipeline_code PUBLIC model_program PRIVATE PkgConfig::xxhash)
