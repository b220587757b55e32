#include "api/p4runtime/credentials.h"

#include <algorithm>
#include <span>
#include <tuple>
#include <utility>

#include <grpc/grpc_security.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server_context.h>

#include "api/p4runtime/stream/streams.h"

namespace interlock::p4runtime {
namespace {

std::string_view TextOf(const grpc_slice& slice) {
  return {reinterpret_cast<const char*>(GRPC_SLICE_START_PTR(slice)), GRPC_SLICE_LENGTH(slice)};
}

void CheckToken(void* control, grpc_auth_context*, const grpc_metadata* headers, size_t count,
                grpc_process_auth_metadata_done_cb done, void* call) {
  std::string_view authorization;
  for (const grpc_metadata& header : std::span(headers, count)) {
    if (TextOf(header.key) == "authorization") authorization = TextOf(header.value);
  }
  const Status status = static_cast<const AccessControl*>(control)->CheckToken(authorization);
  done(call, nullptr, 0, nullptr, 0, static_cast<grpc_status_code>(status.code()),
       std::string(MessageOf(status)).c_str());
}

std::string PropertyOf(const grpc::AuthContext& peer, const char* name) {
  const std::vector<grpc::string_ref> values = peer.FindPropertyValues(name);
  return values.empty() ? "" : std::string(values[0].data(), values[0].size());
}

}  // namespace

// gRPC's C++ classes can check headers only under TLS; its core can in plain text too.
class CallAccess::Credentials final : public grpc::ServerCredentials {
 public:
  explicit Credentials(CallAccess& owner) : owner_(owner) {}

  void SetAuthMetadataProcessor(const std::shared_ptr<grpc::AuthMetadataProcessor>&) override {
    IL_CHECK(false);
  }

 private:
  int AddPortToServer(const std::string& address, grpc_server* server) override {
    const Access access = [&] {
      const MutexLock lock(owner_.mutex_);
      return owner_.access_;
    }();
    const std::unique_ptr<grpc_server_credentials, void (*)(grpc_server_credentials*)> core(
        access.certificate.empty() ? grpc_insecure_server_credentials_create() : Tls(),
        grpc_server_credentials_release);
    if (!access.tokens.empty()) {
      grpc_server_credentials_set_auth_metadata_processor(
          core.get(), {.process = CheckToken, .state = &owner_.control_});
    }
    return grpc_server_add_http2_port(server, address.c_str(), core.get());
  }

  grpc_server_credentials* Tls() const {
    return grpc_ssl_server_credentials_create_with_options(
        grpc_ssl_server_credentials_create_options_using_config_fetcher(
            owner_.asks_for_certificate_
                ? GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY
                : GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE,
            Fetch, &owner_));
  }

  // gRPC calls it at the start, and before each handshake.
  static grpc_ssl_certificate_config_reload_status Fetch(
      void* state, grpc_ssl_server_certificate_config** config) {
    auto* const owner = static_cast<CallAccess*>(state);
    const MutexLock lock(owner->mutex_);
    if (!std::exchange(owner->certificates_are_new_, false))
      return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_UNCHANGED;
    const Access access = owner->access_;
    const grpc_ssl_pem_key_cert_pair pair{access.key.c_str(), access.certificate.c_str()};
    // gRPC insists on an authority here, also when it asks no client for a certificate.
    const std::string& authority = access.client_ca.empty() ? access.certificate : access.client_ca;
    *config = grpc_ssl_server_certificate_config_create(authority.c_str(), &pair, 1);
    return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_NEW;
  }

  CallAccess& owner_;
};

CallAccess::Caller::Caller(CallAccess& access, grpc::ServerContext& context, bool streams)
    : access_(access), context_(context), streams_(streams) {
  for (const auto& [name, value] : context.client_metadata()) {
    if (name == "authorization") authorization_.assign(value.data(), value.size());
  }
  if (const auto peer = access.asks_for_certificate_ ? context.auth_context() : nullptr) {
    certificate_ = {PropertyOf(*peer, GRPC_X509_PEM_CERT_PROPERTY_NAME),
                    PropertyOf(*peer, GRPC_X509_PEM_CERT_CHAIN_PROPERTY_NAME)};
  }
  if (!streams_) return;
  const MutexLock lock(access_.mutex_);
  access_.streaming_.insert(this);
}

CallAccess::Caller::~Caller() {
  if (!streams_) return;
  const MutexLock lock(access_.mutex_);
  access_.streaming_.erase(this);
}

// The need is noted first, so either this check or that of a load sees both.
Status CallAccess::Caller::Require(Right right) {
  needed_ = std::max(needed_.load(), right);
  IL_ASSIGN_OR_RETURN(Sender sender, Check());
  name_ = std::move(sender.name);
  return OkStatus();
}

StatusOr<Sender> CallAccess::Caller::Check() const {
  IL_ASSIGN_OR_RETURN(Sender sender, access_.control_.Identify(authorization_, certificate_));
  IL_RETURN_IF_ERROR(CheckRight(sender, needed_));
  return sender;
}

Status CallAccess::Load(const Access& access) {
  IL_RETURN_IF_ERROR(control_.Load(access));
  asks_for_certificate_ = !access.client_ca.empty();
  const MutexLock lock(mutex_);
  if (std::tie(access.certificate, access.key, access.client_ca) !=
      std::tie(access_.certificate, access_.key, access_.client_ca))
    certificates_are_new_ = true;
  access_ = access;
  for (const Caller* caller : streaming_) {
    if (const Status status = caller->Check().status(); !status.ok())
      EndCall(caller->context_, status);
  }
  return OkStatus();
}

std::shared_ptr<grpc::ServerCredentials> CallAccess::MakeCredentials() {
  return std::make_shared<Credentials>(*this);
}

}  // namespace interlock::p4runtime
