interlock_library(thrift_wire PUBLIC model_base PRIVATE PkgConfig::thrift)
