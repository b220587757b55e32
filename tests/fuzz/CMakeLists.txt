set(libraries codec_json codec_p4runtime api_rest cli_shell api_statefile daemon_engine store_rocksdb backend_software
  model_constraint model_loader journal_schema absl::strings protozero spdlog::spdlog)
if(INTERLOCK_PRESET STREQUAL "fuzz")
  interlock_program(interlock_fuzz ${libraries})
  target_link_options(interlock_fuzz PRIVATE -fsanitize=fuzzer)
  # Coverage of the targets themselves would only mislead the fuzzer.
  target_compile_options(interlock_fuzz PRIVATE -O0 -fno-sanitize=fuzzer-no-link,undefined)
  # These only stand behind the parsers.
  foreach(library daemon_engine engine_commit engine_device engine_history engine_jobs engine_telemetry
                  store_rocksdb)
    target_compile_options(${library} PRIVATE -O0 -fno-sanitize=fuzzer-no-link,undefined)
  endforeach()
  # These wait for sockets, and are slow to optimise.
  foreach(library cli_remote api_http api_rest cli_shell)
    target_compile_options(${library} PRIVATE -O0)
  endforeach()
else()
  # Only so that tests/lint finds the sources.
  interlock_library(interlock_fuzz PRIVATE ${libraries})
  set_target_properties(interlock_fuzz PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
target_compile_definitions(interlock_fuzz PRIVATE
  INTERLOCK_EXAMPLES="${PROJECT_SOURCE_DIR}/docs/examples")
