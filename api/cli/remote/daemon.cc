#include "api/cli/remote/daemon.h"

#include <httplib.h>

#include <algorithm>
#include <charconv>
#include <fstream>

#include <nlohmann/json.hpp>

#include "model/base/bytes.h"
#include "model/base/error_list.h"
#include "model/base/error_part.h"

namespace interlock::remote {
namespace {

constexpr int kDefaultPort = 8559;
constexpr std::chrono::seconds kConnectTimeout{5};
// An audit of millions of rows is silent until it ends.
constexpr std::chrono::minutes kAnswerTimeout{10};

StatusOr<std::unique_ptr<httplib::ClientImpl>> MakeClient(const std::string& host, int port,
                                                          bool tls,
                                                          const Credentials& credentials) {
  if (!tls) {
    if (credentials.ca.empty() && credentials.certificate.empty())
      return std::make_unique<httplib::ClientImpl>(host, port);
    return Invalid("certificates need TLS; start the URL with https://");
  }
  auto client =
      std::make_unique<httplib::SSLClient>(host, port, credentials.certificate, credentials.key);
  if (!client->is_valid())
    return Invalid("cannot use {} with {}; give a certificate and its key in PEM form",
                   credentials.certificate, credentials.key);
  if (!credentials.ca.empty()) client->set_ca_cert_path(credentials.ca);
  client->enable_server_certificate_verification(true);
  return client;
}

ErrorMaker MakerOf(const std::string& code) {
  for (const ErrorMaker maker : {Aborted, AlreadyExists, Exhausted, FailedPrecondition, Invalid,
                                 NotFound, OutOfRange, PermissionDenied, Unimplemented}) {
    if (absl::StatusCodeToString(maker.code) == code) return maker;
  }
  return {absl::StatusCode::kUnknown};
}

Status ReadError(const Json& error) {
  const std::string code = error.value("code", "");
  const Status failure = InParts(error.value("part", std::vector<std::string>()),
                                 MakerOf(code)("{} ({})", error.value("message", ""), code));
  return error.contains("update") ? InUpdate(error.at("update"), failure) : failure;
}

}  // namespace

std::string PathOf(std::string_view list, const std::string& name) {
  return fmt::format("/v1/{}/{}", list, httplib::detail::encode_query_param(name));
}

StatusOr<Daemon> Daemon::At(std::string_view url, const Credentials& credentials) {
  const Status malformed =
      Invalid("\"{}\" is not a daemon's URL; write http://HOST:PORT or HOST:PORT", url);
  const bool tls = url.starts_with("https://");
  const std::string_view scheme = tls ? "https://" : "http://";
  if (url.starts_with(scheme)) url.remove_prefix(scheme.size());
  while (url.ends_with('/')) url.remove_suffix(1);
  std::string_view host = url;
  uint16_t port = kDefaultPort;
  if (const size_t colon = url.rfind(':'); colon != std::string_view::npos && !url.ends_with(']')) {
    host = url.substr(0, colon);
    const auto [end, error] = std::from_chars(url.begin() + colon + 1, url.end(), port);
    if (error != std::errc() || end != url.end() || port == 0) return malformed;
  }
  std::string spelled = fmt::format("{}{}:{}", scheme, host, port);
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) host = host.substr(1, host.size() - 2);
  if (host.empty() || host.find_first_of(bracketed ? "/@ " : "/@ :") != std::string_view::npos) {
    return malformed;
  }
  IL_ASSIGN_OR_RETURN(auto http, MakeClient(std::string(host), port, tls, credentials));
  if (!credentials.token_file.empty()) {
    std::string token;
    if (!(std::ifstream(credentials.token_file) >> token))
      return Invalid("cannot read a token from {}; give a file that has one",
                     credentials.token_file);
    token = std::string(WithoutByteOrderMark(token));
    if (std::any_of(token.begin(), token.end(), [](uint8_t byte) { return byte < ' '; }))
      return Invalid(
          "the token in {} has a control character, which no header can carry; save the file as "
          "UTF-8",
          credentials.token_file);
    http->set_bearer_token_auth(token);
  }
  return Daemon(std::move(http), std::move(spelled));
}

Daemon::Daemon(std::unique_ptr<httplib::ClientImpl> http, std::string url)
    : url_(std::move(url)), http_(std::move(http)) {
  http_->set_tcp_nodelay(true);
  http_->set_keep_alive(true);
  http_->set_connection_timeout(kConnectTimeout);
  http_->set_read_timeout(kAnswerTimeout);
}

Daemon::Daemon(Daemon&& other) noexcept = default;
Daemon::~Daemon() = default;

StatusOr<std::string> Daemon::Fetch(const std::string& method, const std::string& path,
                                    const std::string& body,
                                    const std::function<void(std::string_view)>& take) {
  httplib::Request request;
  request.method = method;
  request.path = path;
  const bool streamed = method == "PUT" && !body.empty() && !take;
  if (!streamed) request.body = body;
  if (!body.empty()) request.set_header("Content-Type", "application/json");
  bool succeeded = false;
  std::string refusal;
  if (take) {
    request.response_handler = [&](const httplib::Response& head) {
      succeeded = head.status == 200;
      return true;
    };
    request.content_receiver = [&](const char* data, size_t size, uint64_t, uint64_t) {
      succeeded ? take({data, size}) : void(refusal.append(data, size));
      return true;
    };
  }
  // A whole state is large, and send() would copy it twice.
  const auto provide = [&](size_t offset, size_t length, httplib::DataSink& sink) {
    return sink.write(body.data() + offset, length);
  };
  httplib::Result result =
      streamed ? http_->Put(path, body.size(), provide, "application/json") : http_->send(request);
  if (result && take) result->body = std::move(refusal);
  if (result.error() == httplib::Error::Connection ||
      result.error() == httplib::Error::ConnectionTimeout) {
    return Unavailable(
        "cannot reach the daemon at {}; start interlockd, or name it with --url or INTERLOCK_URL",
        url_);
  }
  if (result.error() == httplib::Error::SSLServerVerification ||
      result.error() == httplib::Error::SSLLoadingCerts)
    return PermissionDenied(
        "the certificate of {} cannot be verified; name its authority with --tls-ca", url_);
  if (result && result->status == 401)
    return PermissionDenied("{} wants its token; give the file with --token-file", url_);
  if (!result) {
    return Unavailable(
        "the connection to {} ended before the answer did; if the daemon runs, it may want {}",
        url_,
        url_.starts_with("https") ? "a certificate, by --tls-cert and --tls-key"
                                  : "an https:// URL");
  }
  if (result->status == 200 || result->status == 202) return std::move(result->body);
  const Json answer = Json::parse(result->body, nullptr, /*allow_exceptions=*/false);
  // Bad health has an error's status, but it is an answer.
  if (path == "/v1/health" && answer.contains("cause")) return std::move(result->body);
  if (!answer.contains("error") || !answer.at("error").contains("message")) {
    return Unavailable("{} answered {} with HTTP status {}; is it an Interlock daemon?", url_, path,
                       result->status);
  }
  const Json& error = answer.at("error");
  ErrorList errors;
  errors.Add(ReadError(error)).IgnoreError();
  for (const Json& each : error.value("errors", Json::array()))
    errors.Add(ReadError(each)).IgnoreError();
  return errors.status();
}

StatusOr<Json> Daemon::Call(const std::string& method, const std::string& path,
                            const std::string& body) {
  IL_ASSIGN_OR_RETURN(const std::string answer, Fetch(method, path, body));
  return Json::parse(answer);
}

StatusOr<Json> Daemon::FetchProgram() {
  StatusOr<Json> program = Call("GET", "/v1/program");
  if (!absl::IsFailedPrecondition(program.status())) return program;
  return Json::object();
}

Status Daemon::ForEach(const std::string& path, const std::string& list,
                       const std::function<bool(const Json&)>& visit) {
  const char separator = path.find('?') == std::string::npos ? '?' : '&';
  for (std::string next = path;;) {
    IL_ASSIGN_OR_RETURN(const Json page, Call("GET", next));
    for (const Json& item : page.at(list)) {
      if (!visit(item)) return OkStatus();
    }
    if (!page.contains("next_page")) return OkStatus();
    next = fmt::format("{}{}page={}", path, separator, page.value("next_page", ""));
  }
}

}  // namespace interlock::remote
