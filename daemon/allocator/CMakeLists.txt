# glibc's allocator spends a third of a large load searching its free lists. A sanitizer has its own.
interlock_library(daemon_allocator PUBLIC Threads::Threads)
if(NOT sanitizers)
  target_link_libraries(daemon_allocator INTERFACE -Wl,--no-as-needed ${JEMALLOC_LIBRARY})
  target_link_options(daemon_allocator INTERFACE -Wl,-u,malloc_conf -Wl,--export-dynamic-symbol=malloc_conf)
endif()
