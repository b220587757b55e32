interlock_library(software_tables PUBLIC model_device absl::flat_hash_map absl::inlined_vector Threads::Threads)
# The trie counts bits at every level. Each x86-64 processor since 2008 has the instruction.
if(CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64")
  target_compile_options(software_tables PRIVATE -mpopcnt)
endif()
