find_package(ZLIB REQUIRED)
interlock_test(api_test codec_json api_rest ZLIB::ZLIB)
add_dependencies(api_test interlock)
target_compile_definitions(api_test PRIVATE INTERLOCK_CLIENT="$<TARGET_FILE:interlock>")
