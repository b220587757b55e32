#include "api/p4runtime/credentials.h"

#include <span>

#include <grpc/grpc_security.h>
#include <grpcpp/security/server_credentials.h>

#include "model/base/status.h"

namespace interlock::p4runtime {
namespace {

std::string_view TextOf(const grpc_slice& slice) {
  return {reinterpret_cast<const char*>(GRPC_SLICE_START_PTR(slice)), GRPC_SLICE_LENGTH(slice)};
}

void CheckToken(void* access, grpc_auth_context*, const grpc_metadata* headers, size_t count,
                grpc_process_auth_metadata_done_cb done, void* call) {
  std::string_view authorization;
  for (const grpc_metadata& header : std::span(headers, count)) {
    if (TextOf(header.key) == "authorization") authorization = TextOf(header.value);
  }
  if (static_cast<const Access*>(access)->Admits(authorization))
    return done(call, nullptr, 0, nullptr, 0, GRPC_STATUS_OK, nullptr);
  done(call, nullptr, 0, nullptr, 0, GRPC_STATUS_UNAUTHENTICATED,
       "the token is missing or wrong; send the metadata \"authorization: Bearer TOKEN\"");
}

// gRPC's C++ classes can check headers only under TLS; its core can in plain text too.
class Credentials final : public grpc::ServerCredentials {
 public:
  explicit Credentials(const Access& access) : access_(access) {}

  void SetAuthMetadataProcessor(const std::shared_ptr<grpc::AuthMetadataProcessor>&) override {
    IL_CHECK(false);
  }

 private:
  int AddPortToServer(const std::string& address, grpc_server* server) override {
    const std::unique_ptr<grpc_server_credentials, void (*)(grpc_server_credentials*)> core(
        access_.certificate.empty() ? grpc_insecure_server_credentials_create() : Tls(),
        grpc_server_credentials_release);
    if (!access_.token.empty()) {
      grpc_server_credentials_set_auth_metadata_processor(
          core.get(), {.process = CheckToken, .state = const_cast<Access*>(&access_)});
    }
    return grpc_server_add_http2_port(server, address.c_str(), core.get());
  }

  grpc_server_credentials* Tls() const {
    grpc_ssl_pem_key_cert_pair pair{access_.key.c_str(), access_.certificate.c_str()};
    const bool asks = !access_.client_ca.empty();
    return grpc_ssl_server_credentials_create_ex(
        asks ? access_.client_ca.c_str() : nullptr, &pair, 1,
        asks ? GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY
             : GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE,
        nullptr);
  }

  const Access& access_;
};

}  // namespace

std::shared_ptr<grpc::ServerCredentials> CredentialsOf(const Access& access) {
  return std::make_shared<Credentials>(access);
}

}  // namespace interlock::p4runtime
