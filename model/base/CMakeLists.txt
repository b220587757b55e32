interlock_library(model_base PUBLIC absl::status absl::statusor fmt::fmt PRIVATE absl::cord Boost::headers)
