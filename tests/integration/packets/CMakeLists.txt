find_program(DEBIAN_PYTHON python3 HINTS /usr/bin REQUIRED)

file(GLOB scripts CONFIGURE_DEPENDS *_test.py)
foreach(script IN LISTS scripts)
  cmake_path(GET script STEM name)
  add_test(NAME Packets.${name} COMMAND ${DEBIAN_PYTHON} -B ${script})
  set_tests_properties(Packets.${name} PROPERTIES TIMEOUT 900 ENVIRONMENT
    "INTERLOCK_DAEMON=$<TARGET_FILE:interlockd>;INTERLOCK_CLIENT=$<TARGET_FILE:interlock>")
endforeach()
