# One folder is one target, made of all the sources in it.

function(interlock_sources target)
  file(GLOB sources CONFIGURE_DEPENDS *.cc *.h)
  target_sources(${target} PRIVATE ${sources})
  set_target_properties(${target} PROPERTIES LINKER_LANGUAGE CXX)
  if(target IN_LIST INTERLOCK_SPLIT)
    set_target_properties(${target} PROPERTIES UNITY_BUILD OFF)
  endif()
  target_include_directories(${target} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
  # g++ 12 reports -Wrestrict and -Wmaybe-uninitialized falsely inside std::string and std::variant,
  # and -Wsubobject-linkage takes the sources of a joined unit for headers.
  target_compile_options(${target} PRIVATE -Wall -Wextra $<$<BOOL:${INTERLOCK_WERROR}>:-Werror>
    -Wno-missing-field-initializers -Wno-restrict -Wno-maybe-uninitialized -Wno-subobject-linkage)
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:Clang>:-Wthread-safety>)
  target_link_libraries(${target} ${ARGN})
endfunction()

# interlock_library(name [PUBLIC library...] [PRIVATE library...])
function(interlock_library target)
  add_library(${target} STATIC)
  interlock_sources(${target} ${ARGN})
  # IL_CHECK names its file, and an installed library must not name the checkout.
  target_compile_options(${target} PRIVATE -fmacro-prefix-map=${PROJECT_SOURCE_DIR}/=)
endfunction()

# interlock_program(name library...)
function(interlock_program target)
  add_executable(${target})
  interlock_sources(${target} PRIVATE ${ARGN})
endfunction()

# Adds each folder below this one that has a CMakeLists.txt.
function(interlock_subfolders)
  file(GLOB lists CONFIGURE_DEPENDS */CMakeLists.txt)
  foreach(list IN LISTS lists)
    cmake_path(GET list PARENT_PATH folder)
    add_subdirectory(${folder})
  endforeach()
endfunction()

# interlock_schema(name [SERVICE stem]): a library of this folder's .proto files, included by their
# path, with gRPC's code for the service in stem.proto.
function(interlock_schema target)
  cmake_parse_arguments(PARSE_ARGV 1 schema "" SERVICE "")
  file(GLOB protos CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} *.proto)
  set(folder ${PROJECT_BINARY_DIR}/generated)
  file(MAKE_DIRECTORY ${folder})
  list(TRANSFORM protos PREPEND ${folder}/ OUTPUT_VARIABLE stems)
  list(TRANSFORM stems REPLACE "\\.proto$" ".pb.cc" OUTPUT_VARIABLE sources)
  list(TRANSFORM stems REPLACE "\\.proto$" ".pb.h" OUTPUT_VARIABLE headers)
  list(TRANSFORM protos PREPEND ${PROJECT_SOURCE_DIR}/ OUTPUT_VARIABLE inputs)
  add_custom_command(OUTPUT ${sources} ${headers} DEPENDS ${inputs}
    COMMAND protobuf::protoc -I ${PROJECT_SOURCE_DIR} --cpp_out ${folder} ${inputs})
  if(schema_SERVICE)
    set(input ${CMAKE_CURRENT_SOURCE_DIR}/${schema_SERVICE}.proto)
    cmake_path(RELATIVE_PATH CMAKE_CURRENT_SOURCE_DIR BASE_DIRECTORY ${PROJECT_SOURCE_DIR} OUTPUT_VARIABLE here)
    set(stem ${folder}/${here}/${schema_SERVICE}.grpc.pb)
    add_custom_command(OUTPUT ${stem}.cc ${stem}.h DEPENDS ${input}
      COMMAND protobuf::protoc -I ${PROJECT_SOURCE_DIR} --grpc_out ${folder}
              --plugin=protoc-gen-grpc=${GRPC_PLUGIN} ${input})
    list(APPEND sources ${stem}.cc)
    list(APPEND headers ${stem}.h)
  endif()
  add_custom_target(${target}_sources DEPENDS ${sources} ${headers})
  add_library(${target} STATIC ${sources})
  add_dependencies(${target} ${target}_sources)
  set_target_properties(${target} PROPERTIES UNITY_BUILD OFF EXPORT_COMPILE_COMMANDS OFF)
  # Generated code is not ours to check, and is slow to compile with the checks.
  if(INTERLOCK_PRESET STREQUAL "fuzz")
    target_compile_options(${target} PRIVATE -O0 -g0 -fno-sanitize=all)
  endif()
  target_include_directories(${target} SYSTEM PUBLIC $<BUILD_INTERFACE:${folder}>)
  target_link_libraries(${target} PUBLIC protobuf::libprotobuf)
endfunction()
