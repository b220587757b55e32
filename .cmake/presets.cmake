# Compiler settings. -DINTERLOCK_PRESET picks one of:
#   release   optimised; what users run
#   debug     not optimised, with symbols
#   sanitize  AddressSanitizer and UndefinedBehaviorSanitizer
#   thread    ThreadSanitizer
#   fuzz      as sanitize, with libFuzzer's coverage; it needs clang
set(INTERLOCK_PRESET release CACHE STRING "release, debug, sanitize, thread or fuzz")

# Debian's Abseil and Protobuf are built with NDEBUG, which their inline code must agree with.
add_compile_definitions(NDEBUG)

if(INTERLOCK_PRESET STREQUAL "release")
  add_compile_options(-O2)
elseif(INTERLOCK_PRESET STREQUAL "debug")
  add_compile_options(-O0 -g)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
elseif(INTERLOCK_PRESET STREQUAL "sanitize")
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
elseif(INTERLOCK_PRESET STREQUAL "thread")
  set(sanitizers -fsanitize=thread)
  # Asio's handlers use fences, which g++ warns that ThreadSanitizer does not model.
  add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-tsan>)
elseif(INTERLOCK_PRESET STREQUAL "fuzz")
  if(NOT CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
    message(FATAL_ERROR "The fuzz preset needs clang: add -DCMAKE_CXX_COMPILER=clang++")
  endif()
  # The checks left out are slow to compile, and AddressSanitizer finds most of what they would.
  set(sanitizers -fsanitize=address,undefined,fuzzer-no-link -fno-sanitize=null,vptr,object-size
    -fno-sanitize-recover=all)
  # Warnings are the job of the release build and of clang-tidy.
  add_compile_options(-w -fsanitize-address-outline-instrumentation)
else()
  message(FATAL_ERROR "INTERLOCK_PRESET is '${INTERLOCK_PRESET}': use release, debug, sanitize, thread or fuzz")
endif()

if(sanitizers)
  add_compile_options(-O1 -g1 -fno-omit-frame-pointer ${sanitizers})
  add_link_options(${sanitizers})
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
endif()

# Each target is compiled and linted as one unit, so the libraries' headers are read once. While
# working on a target, name it in INTERLOCK_SPLIT to compile it file by file.
option(INTERLOCK_UNITY "Compile each target as one unit" ON)
set(CMAKE_UNITY_BUILD ${INTERLOCK_UNITY})
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
set(INTERLOCK_SPLIT "" CACHE STRING "Targets to compile file by file")

# Another compiler has other warnings, which should not stop a user's build. tests/run turns this on.
option(INTERLOCK_WERROR "Treat warnings as errors" OFF)

find_program(CCACHE ccache)
if(CCACHE)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${CMAKE_COMMAND} -E env CCACHE_BASEDIR=/ CCACHE_NOHASHDIR=1 ${CCACHE})
endif()

find_program(MOLD mold)
if(MOLD)
  add_link_options(-fuse-ld=mold)
endif()
