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

# Debian's own interpreter, since another on the path would lack Debian's modules.
find_program(DEBIAN_PYTHON python3 HINTS /usr/bin REQUIRED)

# interlock_python_tests(prefix): a test of each *_test.py in this folder. It may import cluster.py
# and own_network.py.
function(interlock_python_tests prefix)
  set(environment "INTERLOCK_DAEMON=$<TARGET_FILE:interlockd>" "INTERLOCK_CLIENT=$<TARGET_FILE:interlock>"
    "PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/integration/cluster:${PROJECT_SOURCE_DIR}/tests/integration/cli")
  file(GLOB scripts CONFIGURE_DEPENDS *_test.py)
  foreach(script IN LISTS scripts)
    cmake_path(GET script STEM name)
    add_test(NAME ${prefix}.${name} COMMAND ${DEBIAN_PYTHON} -B ${script})
    set_tests_properties(${prefix}.${name} PROPERTIES TIMEOUT 900 SKIP_RETURN_CODE 77
      ENVIRONMENT "${environment}")
  endforeach()
endfunction()

interlock_subfolders()
