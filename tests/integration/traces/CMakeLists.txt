find_program(DEBIAN_PYTHON python3 HINTS /usr/bin REQUIRED)

file(GLOB scripts CONFIGURE_DEPENDS *_test.py)
foreach(script IN LISTS scripts)
  cmake_path(GET script STEM name)
  add_test(NAME Traces.${name} COMMAND ${DEBIAN_PYTHON} -B ${script})
  set_tests_properties(Traces.${name} PROPERTIES TIMEOUT 900 ENVIRONMENT
    "INTERLOCK_DAEMON=$<TARGET_FILE:interlockd>;PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}/../cluster")
endforeach()
