#include "api/cli/remote/connection.h"

#include <fcntl.h>
#include <httplib.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <charconv>
#include <fstream>

#include <nlohmann/json.hpp>

#include "model/base/bytes.h"
#include "model/base/error_list.h"
#include "model/base/error_part.h"
#include "model/intent/check.h"

namespace interlock::remote {
namespace {

constexpr uint16_t kDefaultPort = 8559;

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
  Status failure = InParts(error.value("part", std::vector<std::string>()),
                           MakerOf(code)("{} ({})", error.value("message", ""), code));
  if (error.contains("check"))
    failure = WithBrokenCheck({error.at("check"), error.value("story", std::vector<std::string>())},
                              failure);
  return error.contains("update") ? InUpdate(error.at("update"), failure) : failure;
}

StatusOr<std::string> ReadToken(const std::string& file) {
  std::string token;
  if (!(std::ifstream(file) >> token))
    return Invalid("cannot read a token from {}; give a file that has one", file);
  token = std::string(WithoutByteOrderMark(token));
  if (std::none_of(token.begin(), token.end(), [](uint8_t byte) { return byte < ' '; }))
    return token;
  return Invalid(
      "the token in {} has a control character, which no header can carry; save the file as UTF-8",
      file);
}

Response Unanswered(httplib::Error error, const std::string& url) {
  using enum httplib::Error;
  if (error == Connection || error == ConnectionTimeout) {
    return {.error = Unavailable("cannot reach the daemon at {}; start interlockd, or name it with "
                                 "--url or INTERLOCK_URL",
                                 url),
            .sent = false};
  }
  if (error == SSLServerVerification || error == SSLLoadingCerts) {
    return {.error = PermissionDenied(
                "the certificate of {} cannot be verified; name its authority with --tls-ca", url),
            .sent = false};
  }
  return {
      .error = Unavailable(
          "the connection to {} ended before the answer did; if the daemon runs, it may want {}",
          url,
          url.starts_with("https") ? "a certificate, by --tls-cert and --tls-key"
                                   : "an https:// URL"),
      .sent = error != SSLConnection};
}

}  // namespace

StatusOr<Address> Address::Parse(std::string_view url) {
  Status malformed =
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
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) host = host.substr(1, host.size() - 2);
  if (host.empty() || host.find_first_of(bracketed ? "/@" : "/@:") != std::string_view::npos ||
      std::any_of(host.begin(), host.end(), [](uint8_t byte) { return byte <= ' '; })) {
    return malformed;
  }
  return Address{tls, std::string(host), port};
}

std::string Address::url() const {
  return fmt::format("{}://{}:{}", tls ? "https" : "http",
                     host.find(':') == std::string::npos ? host : "[" + host + "]", port);
}

StatusOr<std::unique_ptr<Connection>> Connection::To(const Address& address,
                                                     const Credentials& credentials,
                                                     std::chrono::seconds timeout) {
  IL_ASSIGN_OR_RETURN(auto http, MakeClient(address.host, address.port, address.tls, credentials));
  if (!credentials.token_file.empty()) {
    IL_ASSIGN_OR_RETURN(const std::string token, ReadToken(credentials.token_file));
    http->set_bearer_token_auth(token);
  }
  http->set_tcp_nodelay(true);
  http->set_keep_alive(true);
  http->set_connection_timeout(std::min(timeout, kConnectTimeout));
  http->set_read_timeout(timeout);
  return std::make_unique<Connection>(address, std::move(http), credentials.token_file);
}

Connection::Connection(const Address& address, std::unique_ptr<httplib::ClientImpl> http,
                       std::string token_file)
    : address_(address),
      url_(address.url()),
      token_file_(std::move(token_file)),
      http_(std::move(http)) {
  http_->set_socket_options([this](int socket) { KeepSocket(socket); });
}

Connection::~Connection() {
  if (socket_ >= 0) close(socket_);
}

void Connection::KeepSocket(int socket) {
  const MutexLock lock(mutex_);
  if (socket_ >= 0) close(socket_);
  socket_ = fcntl(socket, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
}

// The library's own stop() would wait for a connect or a handshake to end.
void Connection::Interrupt() {
  const MutexLock lock(mutex_);
  if (socket_ >= 0) shutdown(socket_, SHUT_RDWR);
}

Response Connection::Send(const std::string& method, const std::string& path,
                          const std::string& body, const BodyReceiver& take) {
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
  if (!result) return Unanswered(result.error(), url_);
  Response response{.body = std::move(take ? refusal : result->body),
                    .http_status = result->status};
  if (const std::string role = result->get_header_value("Interlock-Role"); !role.empty())
    response.role = role == "leader" ? Response::Role::kLeader : Response::Role::kStandby;
  response.error = ErrorOf(path, response);
  return response;
}

Status Connection::ErrorOf(const std::string& path, const Response& response) const {
  if (response.http_status == 200 || response.http_status == 202) return OkStatus();
  if (response.http_status == 401 && token_file_.empty())
    return PermissionDenied("{} wants its token; give the file with --token-file", url_);
  if (response.http_status == 401) {
    return PermissionDenied("{} does not know the token in {}; give another with --token-file",
                            url_, token_file_);
  }
  const Json answer = Json::parse(response.body, nullptr, /*allow_exceptions=*/false);
  // Bad health has an error's status, but it is an answer.
  if (path == "/v1/health" && answer.contains("cause")) return OkStatus();
  if (!answer.contains("error") || !answer.at("error").contains("message")) {
    return Unavailable("{} answered {} with HTTP status {}; is it an Interlock daemon?", url_, path,
                       response.http_status);
  }
  const Json& error = answer.at("error");
  ErrorList errors;
  errors.Add(ReadError(error)).IgnoreError();
  for (const Json& each : error.value("errors", Json::array()))
    errors.Add(ReadError(each)).IgnoreError();
  return errors.status();
}

}  // namespace interlock::remote
