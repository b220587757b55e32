# Gives Interlock::backend, Interlock::daemon and Interlock::conformance. The targets whose names
# begin with `internal_` may change in any release.
if(TARGET Interlock::backend)
  return()
endif()

# The function keeps the variables of the searches out of the caller's project.
function(interlock_find_dependencies)
  include(${CMAKE_CURRENT_FUNCTION_LIST_DIR}/dependencies.cmake)
endfunction()
interlock_find_dependencies()
include(${CMAKE_CURRENT_LIST_DIR}/InterlockTargets.cmake)
