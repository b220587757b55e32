interlock_library(pipeline_native PUBLIC pipeline_interpreter PRIVATE asmjit::asmjit spdlog::spdlog)
