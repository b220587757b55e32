add_test(NAME Takeovers.Checker
  COMMAND ${DEBIAN_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/checker_test.py)
add_test(NAME Takeovers.UnderFaults
  COMMAND ${DEBIAN_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/takeovers_test.py)
set(stubs ${PROJECT_BINARY_DIR}/tests/integration/p4runtime/python)
set_tests_properties(Takeovers.UnderFaults PROPERTIES TIMEOUT 900 SKIP_RETURN_CODE 77
  ENVIRONMENT "PYTHONPATH=${stubs};INTERLOCK_DAEMON=$<TARGET_FILE:interlockd>")
