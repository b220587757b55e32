interlock_library(api_service PUBLIC model_journal PRIVATE absl::strings OpenSSL::Crypto)
