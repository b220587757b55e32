# Compiler settings. -DINTERLOCK_PRESET picks one of:
#   release   optimised; what users run
#   sanitize  AddressSanitizer and UndefinedBehaviorSanitizer
#   thread    ThreadSanitizer
#   lint      each target as one unit, so that clang-tidy reads the libraries' headers once
set(INTERLOCK_PRESET release CACHE STRING "release, sanitize, thread or lint")

if(INTERLOCK_PRESET STREQUAL "release")
  add_compile_options(-O2)
  add_compile_definitions(NDEBUG)
elseif(INTERLOCK_PRESET STREQUAL "sanitize")
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
elseif(INTERLOCK_PRESET STREQUAL "thread")
  set(sanitizers -fsanitize=thread)
elseif(INTERLOCK_PRESET STREQUAL "lint")
  set(CMAKE_UNITY_BUILD ON)
  set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
else()
  message(FATAL_ERROR "INTERLOCK_PRESET is '${INTERLOCK_PRESET}': use release, sanitize, thread or lint")
endif()

if(sanitizers)
  add_compile_options(-O1 -g1 -fno-omit-frame-pointer ${sanitizers})
  add_link_options(${sanitizers})
  # Debian's Abseil and Protobuf are built with NDEBUG, which their inline code must agree with.
  add_compile_definitions(NDEBUG _GLIBCXX_ASSERTIONS)
endif()

find_program(CCACHE ccache)
if(CCACHE)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${CMAKE_COMMAND} -E env CCACHE_BASEDIR=/ CCACHE_NOHASHDIR=1 ${CCACHE})
endif()

find_program(MOLD mold)
if(MOLD)
  add_link_options(-fuse-ld=mold)
endif()
