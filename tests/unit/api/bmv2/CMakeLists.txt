interlock_test(bmv2_test api_bmv2)
