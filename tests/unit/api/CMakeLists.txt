interlock_subfolders()
interlock_test(api_test codec_json api_rest OpenSSL::SSL ZLIB::ZLIB)
add_dependencies(api_test interlock)
target_compile_definitions(api_test PRIVATE INTERLOCK_CLIENT="$<TARGET_FILE:interlock>")
