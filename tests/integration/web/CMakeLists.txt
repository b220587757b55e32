# Debian's own interpreter, since another on the path would lack its python3-selenium.
find_program(DEBIAN_PYTHON python3 HINTS /usr/bin REQUIRED)

add_test(NAME WebPage COMMAND ${DEBIAN_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/page_test.py)
add_test(NAME WebRoutes COMMAND ${DEBIAN_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/routes_test.py)
set_tests_properties(WebPage WebRoutes PROPERTIES TIMEOUT 900
  ENVIRONMENT "INTERLOCK_DAEMON=$<TARGET_FILE:interlockd>")
