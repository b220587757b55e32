interlock_schema(etcd_schema SERVICE etcd)
target_link_libraries(etcd_schema PUBLIC PkgConfig::grpc)
