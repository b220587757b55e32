interlock_subfolders()
interlock_program(interlock cli_remote cli_prompt api_statefile model_packet absl::strings CLI11::CLI11)
target_compile_definitions(interlock PRIVATE INTERLOCK_VERSION="${PROJECT_VERSION}")
# The verbs wait for the daemon, and JSON code is slow to optimise further.
target_compile_options(interlock PRIVATE -O1)
# Parsing a command line needs no speed, and CLI11 is slow to optimise.
set_source_files_properties(main.cc PROPERTIES COMPILE_OPTIONS -O0)
