if(INTERLOCK_PRESET STREQUAL "release")
  foreach(case Install Debian)
    add_test(NAME Package.${case}
      COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/package_test ${case} ${PROJECT_BINARY_DIR})
    set_tests_properties(Package.${case} PROPERTIES TIMEOUT 900)
  endforeach()
  foreach(case Plain Ports Linux)
    add_test(NAME Package.Confined${case}
      COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/package_test Confined${case} ${PROJECT_BINARY_DIR})
    set_tests_properties(Package.Confined${case} PROPERTIES TIMEOUT 900 SKIP_RETURN_CODE 77)
  endforeach()
endif()
