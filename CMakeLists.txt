cmake_minimum_required(VERSION 3.25)
project(Interlock VERSION 0.1.0 LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

include(.cmake/presets.cmake)
include(.cmake/dependencies.cmake)
include(.cmake/targets.cmake)

add_subdirectory(model)
add_subdirectory(store)
add_subdirectory(api)
add_subdirectory(daemon)
add_subdirectory(deploy)

option(INTERLOCK_TESTS "Build the tests and benchmarks" ON)
if(INTERLOCK_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
