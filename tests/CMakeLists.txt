find_package(GTest REQUIRED)
include(GoogleTest)

# interlock_test(name library...): a GoogleTest program of this folder's sources.
function(interlock_test target)
  interlock_program(${target} test_support GTest::gmock_main ${ARGN})
  # Test code is mostly macros, which take far longer to optimise than to run.
  target_compile_options(${target} PRIVATE -O0)
  set_target_properties(${target} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  gtest_discover_tests(${target} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES
    PROPERTIES TIMEOUT 900)
endfunction()

interlock_subfolders()
