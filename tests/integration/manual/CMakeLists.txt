set(python ${DEBIAN_PYTHON} -B)
set(here ${CMAKE_CURRENT_SOURCE_DIR})

add_test(NAME Manual.OpenApi COMMAND ${python} ${here}/openapi_test.py)
add_test(NAME Manual.Readme COMMAND ${python} ${here}/commands_test.py README.md)
add_test(NAME Manual.Tutorial COMMAND ${python} ${here}/commands_test.py docs/tutorial.md)
set_tests_properties(Manual.OpenApi Manual.Readme Manual.Tutorial PROPERTIES
  TIMEOUT 900 SKIP_RETURN_CODE 77 ENVIRONMENT "INTERLOCK_DAEMON=$<TARGET_FILE:interlockd>")
