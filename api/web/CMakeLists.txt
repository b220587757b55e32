file(GLOB files CONFIGURE_DEPENDS *.html *.css *.js *.svg)
set(source ${CMAKE_CURRENT_BINARY_DIR}/files.cc)
add_custom_command(OUTPUT ${source} DEPENDS embed.cmake ${files} VERBATIM
  COMMAND ${CMAKE_COMMAND} "-Dfiles=${files}" -Doutput=${source} -P ${CMAKE_CURRENT_SOURCE_DIR}/embed.cmake)

add_library(api_web STATIC ${source})
target_include_directories(api_web PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
set_target_properties(api_web PROPERTIES UNITY_BUILD OFF EXPORT_COMPILE_COMMANDS OFF)
