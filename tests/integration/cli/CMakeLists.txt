add_test(NAME Cli.Controls COMMAND ${DEBIAN_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/controls_test.py)
add_test(NAME Cli.SimpleSwitchCli
  COMMAND ${DEBIAN_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/simple_switch_cli_test.py)
add_test(NAME Cli.LeaderSearch
  COMMAND ${DEBIAN_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/leader_search_test.py)
set_tests_properties(Cli.Controls Cli.LeaderSearch Cli.SimpleSwitchCli PROPERTIES
  TIMEOUT 900 SKIP_RETURN_CODE 77 ENVIRONMENT "INTERLOCK_BUILD=${PROJECT_BINARY_DIR}")
