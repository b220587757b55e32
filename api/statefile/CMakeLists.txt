interlock_library(api_statefile PUBLIC api_shell model_loader
  PRIVATE api_json api_p4wire PkgConfig::yaml)
# The one format that needs speed is sent as it is, and JSON code is slow to optimise further.
target_compile_options(api_statefile PRIVATE -O1)
