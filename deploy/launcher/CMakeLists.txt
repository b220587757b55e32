interlock_program(tarball_launcher)
set_target_properties(tarball_launcher PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
# A sanitizer's library cannot be linked statically, and no tarball is made of such a build.
if(NOT sanitizers)
  target_link_options(tarball_launcher PRIVATE -static)
endif()
