interlock_library(api_bmv2 PUBLIC model_intent PRIVATE absl::cord absl::strings nlohmann_json::nlohmann_json)
