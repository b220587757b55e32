interlock_test(pipeline_test test_fixture software_pipeline pipeline_code model_loader Boost::headers absl::strings)
