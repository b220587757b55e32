# Runs during `cmake --install`, when the prefix is known and the programs are in place.
set(here ${CMAKE_CURRENT_LIST_DIR})
get_filename_component(prefix "${CMAKE_INSTALL_PREFIX}/" ABSOLUTE)
set(configuration "${prefix}/etc/interlock")
if(prefix STREQUAL "/usr")
  set(configuration /etc/interlock)
endif()

if(NOT EXISTS "$ENV{DESTDIR}${configuration}/interlockd.toml")
  file(INSTALL ${here}/interlockd.toml DESTINATION "${configuration}")
endif()

# Each install has a folder of its own, since two may run at once with different prefixes.
string(RANDOM name)
string(MD5 name "${name} $ENV{DESTDIR} ${prefix}")
set(work ${work}/${name})
configure_file(${here}/systemd/interlock.service.in ${work}/interlock.service @ONLY)
file(INSTALL ${work}/interlock.service DESTINATION "${prefix}/lib/systemd/system")

foreach(page interlock.1 interlockd.8)
  string(REGEX MATCH "(.*)\\.(.*)" ignored ${page})
  execute_process(OUTPUT_FILE ${work}/${page} COMMAND_ERROR_IS_FATAL ANY
    COMMAND ${here}/manual-page "$ENV{DESTDIR}${prefix}/bin/${CMAKE_MATCH_1}" ${CMAKE_MATCH_2} "${prefix}")
  file(INSTALL ${work}/${page} DESTINATION "${prefix}/share/man/man${CMAKE_MATCH_2}")
endforeach()
file(REMOVE_RECURSE ${work})
