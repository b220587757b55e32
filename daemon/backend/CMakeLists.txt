interlock_subfolders()
interlock_library(daemon_backend PUBLIC model_device)
