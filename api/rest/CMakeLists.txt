interlock_library(api_rest PUBLIC api_service PRIVATE api_json api_web absl::strings OpenSSL::SSL PkgConfig::httplib Threads::Threads)
