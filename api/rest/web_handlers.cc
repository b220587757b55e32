#include <algorithm>

#include "api/rest/handlers.h"
#include "api/web/files.h"

namespace interlock::rest {
namespace {

// The page may load and call only the daemon, and no script may turn text into markup.
constexpr const char* kWebPolicy =
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'";

const char* MediaTypeOf(std::string_view name) {
  if (name.ends_with(".js")) return "text/javascript; charset=utf-8";
  if (name.ends_with(".css")) return "text/css; charset=utf-8";
  if (name.ends_with(".svg")) return "image/svg+xml";
  return "text/html; charset=utf-8";
}

StatusOr<Reply> WebFileReply(std::string_view name) {
  const std::span<const web::File> files = web::Files();
  const auto file = std::find_if(files.begin(), files.end(),
                                 [&](const web::File& each) { return each.name == name; });
  if (file == files.end()) return NotFound("the web page has no file \"{:.60}\"; open /", name);
  return Reply{.body = std::string(file->text),
               .content_type = MediaTypeOf(name),
               .headers = {{"Content-Security-Policy", kWebPolicy},
                           {"X-Content-Type-Options", "nosniff"},
                           {"Cache-Control", "no-cache"}}};
}

}  // namespace

StatusOr<Reply> GetWebPage(Context& /*context*/, Request& /*request*/) {
  return WebFileReply("index.html");
}

StatusOr<Reply> GetWebFile(Context& /*context*/, Request& request) {
  return WebFileReply(request.name);
}

}  // namespace interlock::rest
