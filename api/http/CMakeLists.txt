interlock_library(api_http PUBLIC api_service
  PRIVATE codec_json Boost::headers OpenSSL::SSL ZLIB::ZLIB Threads::Threads)
