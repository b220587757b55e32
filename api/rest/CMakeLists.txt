interlock_library(api_rest PUBLIC api_http PRIVATE codec_json api_web api_statefile model_plan absl::strings)

# The OpenAPI description as one string literal, with the schemas in their place.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS openapi.json openapi_schemas.json)
file(READ openapi.json description)
file(READ openapi_schemas.json schemas)
string(REPLACE "\"schemas\": {}" "\"schemas\": ${schemas}" description "${description}")
file(CONFIGURE OUTPUT generated/openapi.inc CONTENT "R\"json(@description@)json\"\n" @ONLY)
target_include_directories(api_rest PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/generated)
