interlock_library(backend_conformance PUBLIC daemon_backend PRIVATE model_loader)
# It makes a few hundred calls, and every build has to compile it.
target_compile_options(backend_conformance PRIVATE -O0)
