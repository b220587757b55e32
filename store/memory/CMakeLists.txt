interlock_library(store_memory PUBLIC store)
