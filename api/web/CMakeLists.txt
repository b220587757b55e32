file(GLOB files CONFIGURE_DEPENDS *.html *.css *.js *.svg)

# The graph is laid out by dagre, whose one file holds graphlib and Lo-Dash too.
find_file(DAGRE_SCRIPT dagre.js PATHS /usr/lib/python3/dist-packages/xstatic/pkg/dagre/data
  NO_DEFAULT_PATH)
if(NOT DAGRE_SCRIPT)
  message(FATAL_ERROR "There is no dagre.js; run deploy/install-packages, or set DAGRE_SCRIPT")
endif()
list(APPEND files ${DAGRE_SCRIPT})
include(notices.cmake)

set(source ${CMAKE_CURRENT_BINARY_DIR}/files.cc)
add_custom_command(OUTPUT ${source} DEPENDS embed.cmake ${files} VERBATIM
  COMMAND ${CMAKE_COMMAND} "-Dfiles=${files}" -Doutput=${source} -P ${CMAKE_CURRENT_SOURCE_DIR}/embed.cmake)

add_library(api_web STATIC ${source})
target_include_directories(api_web PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
set_target_properties(api_web PROPERTIES UNITY_BUILD OFF EXPORT_COMPILE_COMMANDS OFF)
