add_library(store INTERFACE)
target_link_libraries(store INTERFACE model_base)
interlock_subfolders()
