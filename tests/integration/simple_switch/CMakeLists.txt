# They use the P4Runtime client of the Python tests, and its stubs.
set(client tests/integration/p4runtime/python)
foreach(case CommandLine Store Servers Habits Packets)
  add_test(NAME SimpleSwitch.${case}
    COMMAND ${DEBIAN_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/programs_test.py ${case})
  set_tests_properties(SimpleSwitch.${case} PROPERTIES TIMEOUT 900 SKIP_RETURN_CODE 77 ENVIRONMENT
    "PYTHONPATH=${PROJECT_SOURCE_DIR}/${client}:${PROJECT_BINARY_DIR}/${client};INTERLOCK_BMV2=${PROJECT_BINARY_DIR}/bmv2")
endforeach()
