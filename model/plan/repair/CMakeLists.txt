interlock_library(plan_repair PUBLIC plan_rows)
