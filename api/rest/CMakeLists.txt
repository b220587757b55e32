interlock_library(api_rest PUBLIC api_service PRIVATE api_json absl::strings PkgConfig::httplib Threads::Threads)
