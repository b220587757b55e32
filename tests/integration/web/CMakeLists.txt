interlock_python_tests(Web)
