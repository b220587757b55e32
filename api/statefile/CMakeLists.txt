interlock_library(api_statefile PUBLIC cli_shell model_loader
  PRIVATE codec_json codec_p4runtime PkgConfig::yaml)
# The one format that needs speed is sent as it is, and JSON code is slow to optimise further.
target_compile_options(api_statefile PRIVATE -O1)
