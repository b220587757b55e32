find_program(GRPC_PYTHON_PLUGIN grpc_python_plugin REQUIRED)

file(GLOB protos CONFIGURE_DEPENDS
  ${PROJECT_SOURCE_DIR}/model/schema/p4/*.proto ${PROJECT_SOURCE_DIR}/model/schema/p4runtime/*.proto)
set(stubs ${CMAKE_CURRENT_BINARY_DIR})
set(service ${stubs}/model/schema/p4runtime/p4runtime_pb2_grpc.py)
add_custom_command(OUTPUT ${service} DEPENDS ${protos}
  COMMAND protobuf::protoc -I ${PROJECT_SOURCE_DIR} --python_out ${stubs} --grpc_out ${stubs}
          --plugin=protoc-gen-grpc=${GRPC_PYTHON_PLUGIN} ${protos})
add_custom_target(p4runtime_python_stubs ALL DEPENDS ${service})

add_test(NAME PythonClients COMMAND ${DEBIAN_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/clients_test.py)
add_test(NAME P4RuntimeChecks COMMAND ${DEBIAN_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/checks_test.py)
add_test(NAME Rights COMMAND ${DEBIAN_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/rights_test.py)
add_test(NAME StandbyFrontEnds COMMAND ${DEBIAN_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/standby_test.py)
set_tests_properties(PythonClients P4RuntimeChecks Rights StandbyFrontEnds PROPERTIES TIMEOUT 900 ENVIRONMENT
  "PYTHONPATH=${stubs}:${PROJECT_SOURCE_DIR}/tests/integration/cluster;INTERLOCK_DAEMON=$<TARGET_FILE:interlockd>")
