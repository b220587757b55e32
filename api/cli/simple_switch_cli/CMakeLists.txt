set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bmv2)
interlock_program(simple_switch_CLI cli_prompt thrift_wire OpenSSL::Crypto)
target_compile_options(simple_switch_CLI PRIVATE -O1)
