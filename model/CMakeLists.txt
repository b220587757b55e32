interlock_subfolders()
