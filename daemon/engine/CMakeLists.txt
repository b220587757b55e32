interlock_library(daemon_engine PUBLIC engine_jobs)
interlock_subfolders()
