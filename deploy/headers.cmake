# Runs during `cmake --install`. It installs the headers of deploy/include and those that they
# include. Their includes get "interlock/" in front, so that no folder of ours can hide one of a
# project that uses them.
cmake_policy(VERSION 3.25)
cmake_path(GET CMAKE_CURRENT_LIST_DIR PARENT_PATH root)

# Each install has a folder of its own, since two may run at once with different prefixes.
string(RANDOM name)
string(MD5 name "${name} $ENV{DESTDIR} ${CMAKE_INSTALL_PREFIX}")
set(staged ${work}/${name})

function(stage_header source path)
  if(EXISTS ${staged}/${path})
    return()
  endif()
  file(READ ${source} text)
  string(REPLACE "#include \"" "#include \"interlock/" installed "${text}")
  file(WRITE ${staged}/${path} "${installed}")
  string(REGEX MATCHALL "#include \"[^\"]+" includes "${text}")
  list(TRANSFORM includes REPLACE "#include \"" "")
  foreach(included IN LISTS includes)
    stage_header(${root}/${included} ${included})
  endforeach()
endfunction()

set(public ${CMAKE_CURRENT_LIST_DIR}/include/interlock)
file(GLOB headers RELATIVE ${public} ${public}/*.h)
foreach(header IN LISTS headers)
  stage_header(${public}/${header} ${header})
endforeach()
file(INSTALL ${staged}/ DESTINATION "${CMAKE_INSTALL_PREFIX}/include/interlock")
file(REMOVE_RECURSE ${staged})
