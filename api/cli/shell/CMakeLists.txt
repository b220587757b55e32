interlock_library(cli_shell PUBLIC api_bmv2 cli_remote cli_terminal PRIVATE model_loader absl::cord absl::strings)
# The shell spends its time waiting for the daemon, and JSON code is slow to optimise further.
target_compile_options(cli_shell PRIVATE -O1)
