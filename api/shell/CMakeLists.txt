interlock_library(api_shell PUBLIC api_remote api_terminal PRIVATE model_loader absl::cord PkgConfig::edit)
# The shell spends its time waiting for the daemon, and JSON code is slow to optimise further.
target_compile_options(api_shell PRIVATE -O1)
