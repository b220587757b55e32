# Installs the comments of dagre.js that hold copyrights and licences. Debian's copyright file for
# the package lacks graphlib's.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${DAGRE_SCRIPT})
file(READ ${DAGRE_SCRIPT} rest)
set(notices "interlockd holds dagre.js, which has dagre, graphlib and Lo-Dash. These are its notices.\n")
string(FIND "${rest}" "Copyright" at)
while(at GREATER -1)
  string(SUBSTRING "${rest}" 0 ${at} before)
  string(FIND "${before}" "/*" start REVERSE)
  string(SUBSTRING "${rest}" ${start} -1 rest)
  string(FIND "${rest}" "*/" end)
  string(SUBSTRING "${rest}" 0 ${end} comment)
  string(APPEND notices "\n${comment}*/\n")
  string(SUBSTRING "${rest}" ${end} -1 rest)
  string(FIND "${rest}" "Copyright" at)
endwhile()
file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/dagre.copyright "${notices}")
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/dagre.copyright DESTINATION share/doc/interlock
  COMPONENT programs)
