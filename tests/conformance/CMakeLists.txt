# Nothing calls into it, so the linker would leave it out of an archive.
add_library(test_conformance OBJECT)
interlock_sources(test_conformance PUBLIC test_support backend_conformance)
target_compile_options(test_conformance PRIVATE -O0)
