cmake_minimum_required(VERSION 3.25)
project(AcmeBackend LANGUAGES CXX)

find_package(Interlock 0.1 REQUIRED)

add_library(acme STATIC acme_backend.cc)
target_link_libraries(acme PUBLIC Interlock::backend)

add_executable(interlockd main.cc)
target_link_libraries(interlockd PRIVATE acme Interlock::daemon)

add_executable(conformance conformance.cc)
target_link_libraries(conformance PRIVATE acme Interlock::conformance)

enable_testing()
add_test(NAME conformance COMMAND conformance)
