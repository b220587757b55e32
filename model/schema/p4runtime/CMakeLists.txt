interlock_schema(p4runtime_schema SERVICE p4runtime)
target_link_libraries(p4runtime_schema PUBLIC p4_schema PkgConfig::grpc)
