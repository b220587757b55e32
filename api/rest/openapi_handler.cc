#include "api/rest/handlers.h"

namespace interlock::rest {

StatusOr<Reply> GetOpenApi(Context& /*context*/, Request& /*request*/) {
  // CMakeLists.txt makes this literal of openapi.json and openapi_schemas.json.
  static constexpr std::string_view kDescription =
#include <openapi.inc>
      ;
  return Reply{.body = std::string(kDescription)};
}

}  // namespace interlock::rest
