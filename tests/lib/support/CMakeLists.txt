interlock_library(test_support PUBLIC model_base GTest::gmock)
target_compile_definitions(test_support PRIVATE INTERLOCK_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
