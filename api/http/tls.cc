#include "api/http/tls.h"

#include <string>
#include <utility>

#include <boost/asio/ssl/context.hpp>

namespace interlock::http {

StatusOr<TlsSettings> MakeTlsSettings(const Access& access) {
  namespace ssl = boost::asio::ssl;
  using boost::asio::buffer;
  if (access.certificate.empty()) return nullptr;
  auto settings = std::make_shared<ssl::context>(ssl::context::tls_server);
  SSL_CTX* const native = settings->native_handle();
  SSL_CTX_set_min_proto_version(native, TLS1_2_VERSION);
  settings->set_options(SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET);
  SSL_CTX_set_session_cache_mode(native, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_num_tickets(native, 0);
  settings->set_password_callback([](size_t, auto) { return std::string(); });

  // The key goes first, so that its error cannot mean a mismatch.
  boost::system::error_code key_error, error;
  settings->use_private_key(buffer(access.key), ssl::context::pem, key_error);
  settings->use_certificate_chain(buffer(access.certificate), error);
  if (error) return Invalid("--tls-cert has no usable certificate; give one in PEM form");
  if (key_error)
    return Invalid("--tls-key has no private key; give one in PEM form, without a password");
  if (SSL_CTX_check_private_key(native) != 1)
    return Invalid("--tls-key is not the key of --tls-cert; give a matching pair");
  if (access.client_ca.empty()) return settings;

  settings->add_certificate_authority(buffer(access.client_ca), error);
  if (error) return Invalid("--tls-client-ca has no certificate; give one in PEM form");
  // Clients are told the authorities' names, and pick their certificate by them.
  const auto* authorities = X509_STORE_get0_objects(SSL_CTX_get_cert_store(native));
  for (int i = 0; i < sk_X509_OBJECT_num(authorities); ++i)
    SSL_CTX_add_client_CA(native, X509_OBJECT_get0_X509(sk_X509_OBJECT_value(authorities, i)));
  settings->set_verify_mode(ssl::verify_peer | ssl::verify_fail_if_no_peer_cert);
  return settings;
}

}  // namespace interlock::http
