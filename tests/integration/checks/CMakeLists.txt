find_program(DEBIAN_PYTHON python3 HINTS /usr/bin REQUIRED)

add_test(NAME Checks COMMAND ${DEBIAN_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/checks_test.py)
set(environment "PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/integration/cluster"
  "INTERLOCK_DAEMON=$<TARGET_FILE:interlockd>" "INTERLOCK_CLIENT=$<TARGET_FILE:interlock>")
set_tests_properties(Checks PROPERTIES TIMEOUT 900 ENVIRONMENT "${environment}")
