interlock_program(interlockd api_rest daemon_engine daemon_software model_loader Boost::headers
  CLI11::CLI11 spdlog::spdlog Threads::Threads)
target_compile_definitions(interlockd PRIVATE INTERLOCK_VERSION="${PROJECT_VERSION}")
# glibc's allocator spends a third of a large load searching its free lists. A sanitizer has its own.
if(NOT sanitizers)
  target_link_libraries(interlockd PRIVATE -Wl,--no-as-needed ${JEMALLOC_LIBRARY})
  target_link_options(interlockd PRIVATE -Wl,--export-dynamic-symbol=malloc_conf)
endif()
