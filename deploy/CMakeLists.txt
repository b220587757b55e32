add_subdirectory(launcher)

# The component `programs` is what the Debian package holds.
set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME programs)
install(TARGETS interlockd interlock DESTINATION bin)
# They have a folder of their own, so that they hide bmv2 only from those who put it on their PATH.
install(TARGETS simple_switch simple_switch_grpc simple_switch_CLI DESTINATION libexec/interlock/bmv2)
install(FILES ../README.md DESTINATION share/doc/interlock)
install(DIRECTORY ../docs DESTINATION share/doc/interlock USE_SOURCE_PERMISSIONS
  PATTERN __pycache__ EXCLUDE)
install(DIRECTORY systemd DESTINATION share/interlock FILES_MATCHING PATTERN *.conf)
install(FILES alerts.yml DESTINATION share/interlock)
foreach(program interlock interlockd)
  install(FILES completion.bash DESTINATION share/bash-completion/completions RENAME ${program})
endforeach()
install(CODE "set(work \"${CMAKE_CURRENT_BINARY_DIR}\")")
install(SCRIPT generate.cmake)

# The component `development` is what find_package(Interlock) needs.
set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME development)
include(library.cmake)
