interlock_library(test_harness PUBLIC test_support nlohmann_json::nlohmann_json Threads::Threads
  PRIVATE PkgConfig::httplib)
target_compile_options(test_harness PRIVATE -O0)
target_compile_definitions(test_harness PRIVATE
  INTERLOCK_DAEMON="$<TARGET_FILE:interlockd>" INTERLOCK_CLIENT="$<TARGET_FILE:interlock>")
add_dependencies(test_harness interlockd interlock)
