add_test(NAME Alerts.Rules COMMAND ${DEBIAN_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/rules_test.py)
