interlock_subfolders()
interlock_library(api_p4runtime PUBLIC api_service
  PRIVATE api_gnmi api_p4runtime_stream codec_p4runtime model_loader model_plan absl::hash spdlog::spdlog ZLIB::ZLIB)
