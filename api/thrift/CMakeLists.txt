interlock_subfolders()
interlock_library(api_thrift PUBLIC api_service
  PRIVATE api_bmv2 thrift_wire model_plan absl::strings OpenSSL::Crypto spdlog::spdlog PkgConfig::nanomsg PkgConfig::thrift)
# A call's time goes to the network and the planner, and the table of calls is slow to optimise further.
target_compile_options(api_thrift PRIVATE $<$<STREQUAL:${INTERLOCK_PRESET},release>:-O1>)
