interlock_library(cli_prompt PUBLIC cli_shell PRIVATE model_text PkgConfig::edit)
# It waits for its user.
target_compile_options(cli_prompt PRIVATE -O1)
