if(INTERLOCK_PRESET STREQUAL "release")
  foreach(case Install Debian)
    add_test(NAME Package.${case}
      COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/package_test ${case} ${PROJECT_BINARY_DIR})
    set_tests_properties(Package.${case} PROPERTIES TIMEOUT 900)
  endforeach()
  foreach(case ConfinedPlain ConfinedPorts ConfinedLinux Tarball)
    add_test(NAME Package.${case}
      COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/package_test ${case} ${PROJECT_BINARY_DIR})
    set_tests_properties(Package.${case} PROPERTIES TIMEOUT 900 SKIP_RETURN_CODE 77)
  endforeach()
  add_test(NAME Package.ExampleBackend COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/example_backend_test
    ${PROJECT_BINARY_DIR} ${CMAKE_CXX_COMPILER})
  set_tests_properties(Package.ExampleBackend PROPERTIES TIMEOUT 900)
endif()

# Only so that tests/lint finds the example's sources. Two of them have a main().
set(example ${PROJECT_SOURCE_DIR}/docs/examples/backend)
file(GLOB sources CONFIGURE_DEPENDS ${example}/*.cc)
add_library(example_backend OBJECT EXCLUDE_FROM_ALL ${sources})
interlock_sources(example_backend PRIVATE daemon_main backend_conformance)
target_include_directories(example_backend PRIVATE ${PROJECT_SOURCE_DIR}/deploy/include)
set_source_files_properties(${example}/conformance.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
