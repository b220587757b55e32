find_program(DEBIAN_PYTHON python3 HINTS /usr/bin REQUIRED)

set(programs "INTERLOCK_SIMPLE_SWITCH=$<TARGET_FILE:simple_switch>" "INTERLOCK_CLI=$<TARGET_FILE:interlock>")
foreach(part IN ITEMS calls frames handles notifications)
  add_test(NAME Thrift.${part} COMMAND ${DEBIAN_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/${part}_test.py)
  set_tests_properties(Thrift.${part} PROPERTIES TIMEOUT 900 ENVIRONMENT "${programs}")
endforeach()
