interlock_schema(p4_schema)
