#include "api/http/tls.h"

#include <vector>

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>

namespace interlock::rest {
namespace {

using Certificate = std::unique_ptr<X509, void (*)(X509*)>;

std::unique_ptr<BIO, int (*)(BIO*)> BioOf(const std::string& pem) {
  return {BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())), BIO_free};
}

std::vector<Certificate> CertificatesIn(const std::string& pem) {
  std::vector<Certificate> certificates;
  const auto bio = BioOf(pem);
  while (X509* next = PEM_read_bio_X509(bio.get(), nullptr, nullptr, nullptr))
    certificates.emplace_back(next, X509_free);
  return certificates;
}

Status UseIdentity(const Access& access, SSL_CTX* settings) {
  const std::vector<Certificate> chain = CertificatesIn(access.certificate);
  if (chain.empty() || SSL_CTX_use_certificate(settings, chain[0].get()) != 1)
    return Invalid("--tls-cert has no usable certificate; give one in PEM form");
  for (size_t i = 1; i < chain.size(); ++i) SSL_CTX_add1_chain_cert(settings, chain[i].get());
  const auto no_password = [](char*, int, int, void*) { return 0; };
  const std::unique_ptr<EVP_PKEY, void (*)(EVP_PKEY*)> key(
      PEM_read_bio_PrivateKey(BioOf(access.key).get(), nullptr, no_password, nullptr),
      EVP_PKEY_free);
  if (!key)
    return Invalid("--tls-key has no private key; give one in PEM form, without a password");
  if (SSL_CTX_use_PrivateKey(settings, key.get()) != 1 || SSL_CTX_check_private_key(settings) != 1)
    return Invalid("--tls-key is not the key of --tls-cert; give a matching pair");
  return OkStatus();
}

}  // namespace

StatusOr<TlsSettings> MakeTlsSettings(const Access& access) {
  if (access.certificate.empty()) return nullptr;
  const TlsSettings settings(SSL_CTX_new(TLS_server_method()), SSL_CTX_free);
  SSL_CTX_set_min_proto_version(settings.get(), TLS1_2_VERSION);
  SSL_CTX_set_options(settings.get(), SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET);
  SSL_CTX_set_session_cache_mode(settings.get(), SSL_SESS_CACHE_OFF);
  SSL_CTX_set_num_tickets(settings.get(), 0);
  IL_RETURN_IF_ERROR(UseIdentity(access, settings.get()));
  if (access.client_ca.empty()) return settings;

  const std::vector<Certificate> authorities = CertificatesIn(access.client_ca);
  if (authorities.empty())
    return Invalid("--tls-client-ca has no certificate; give one in PEM form");
  for (const Certificate& authority : authorities) {
    X509_STORE_add_cert(SSL_CTX_get_cert_store(settings.get()), authority.get());
    SSL_CTX_add_client_CA(settings.get(), authority.get());
  }
  SSL_CTX_set_verify(settings.get(), SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  return settings;
}

TlsSession::TlsSession(const TlsSettings& settings) : ssl_(SSL_new(settings.get()), SSL_free) {
  if (!ssl_) throw std::bad_alloc();
  SSL_set_bio(ssl_.get(), BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
  SSL_set_accept_state(ssl_.get());
}

void TlsSession::Feed(std::string_view wire) {
  BIO_write(SSL_get_rbio(ssl_.get()), wire.data(), static_cast<int>(wire.size()));
}

int TlsSession::Decrypt(char* plain, size_t size) {
  ERR_clear_error();
  const int count = SSL_read(ssl_.get(), plain, static_cast<int>(size));
  if (count > 0) return count;
  return SSL_get_error(ssl_.get(), count) == SSL_ERROR_WANT_READ ? 0 : -1;
}

bool TlsSession::Encrypt(std::string_view plain) {
  return SSL_write(ssl_.get(), plain.data(), static_cast<int>(plain.size())) > 0;
}

std::string TlsSession::TakeOutput() {
  BIO* output = SSL_get_wbio(ssl_.get());
  std::string wire(BIO_ctrl_pending(output), '\0');
  BIO_read(output, wire.data(), static_cast<int>(wire.size()));
  return wire;
}

}  // namespace interlock::rest
