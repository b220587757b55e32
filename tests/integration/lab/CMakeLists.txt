# Debian's own interpreter, since another on the path would lack its mininet.
find_program(DEBIAN_PYTHON python3 HINTS /usr/bin REQUIRED)

add_test(NAME MininetLab COMMAND ${DEBIAN_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/lab_test.py)
set_tests_properties(MininetLab PROPERTIES TIMEOUT 900 SKIP_RETURN_CODE 77
  ENVIRONMENT_MODIFICATION "PATH=path_list_prepend:${PROJECT_BINARY_DIR}/bmv2")
