interlock_library(store_etcd PUBLIC model_base etcd_schema)
interlock_subfolders()
