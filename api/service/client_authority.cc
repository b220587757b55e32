#include "api/service/client_authority.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

namespace interlock {
namespace {

// More than the front ends have connections.
constexpr size_t kRememberedCertificates = 4096;

using Certificates = std::shared_ptr<STACK_OF(X509)>;

Certificates ReadCertificates(const std::string& pem) {
  Certificates all(sk_X509_new_null(), [](auto* stack) { sk_X509_pop_free(stack, X509_free); });
  const std::shared_ptr<BIO> text(BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())),
                                  BIO_free);
  while (X509* next = PEM_read_bio_X509_AUX(text.get(), nullptr, nullptr, nullptr))
    sk_X509_push(all.get(), next);
  // The end of the text leaves an error, which this thread's next read of TLS would find.
  ERR_clear_error();
  return all;
}

void AddName(const ASN1_STRING* name, std::vector<std::string>& names) {
  unsigned char* text = nullptr;
  const int size = ASN1_STRING_to_UTF8(&text, name);
  if (size > 0) names.emplace_back(reinterpret_cast<const char*>(text), size);
  OPENSSL_free(text);
}

std::vector<std::string> NamesIn(const X509* certificate) {
  std::vector<std::string> names;
  const X509_NAME* subject = X509_get_subject_name(certificate);
  if (const int common = X509_NAME_get_index_by_NID(subject, NID_commonName, -1); common >= 0)
    AddName(X509_NAME_ENTRY_get_data(X509_NAME_get_entry(subject, common)), names);
  const std::shared_ptr<GENERAL_NAMES> others(
      static_cast<GENERAL_NAMES*>(
          X509_get_ext_d2i(certificate, NID_subject_alt_name, nullptr, nullptr)),
      GENERAL_NAMES_free);
  for (int i = 0; i < sk_GENERAL_NAME_num(others.get()); ++i) {
    const GENERAL_NAME* other = sk_GENERAL_NAME_value(others.get(), i);
    if (other->type == GEN_DNS || other->type == GEN_URI || other->type == GEN_EMAIL)
      AddName(other->d.ia5, names);
  }
  return names;
}

}  // namespace

// Dates and purposes are left to the handshake.
ClientAuthority::ClientAuthority(const std::string& pem)
    : store_(X509_STORE_new(), X509_STORE_free) {
  X509_STORE_set_flags(store_.get(), X509_V_FLAG_NO_CHECK_TIME | X509_V_FLAG_PARTIAL_CHAIN);
  const Certificates authorities = ReadCertificates(pem);
  for (int i = 0; i < sk_X509_num(authorities.get()); ++i)
    X509_STORE_add_cert(store_.get(), sk_X509_value(authorities.get(), i));
}

StatusOr<std::vector<std::string>> ClientAuthority::NamesOf(const ClientCertificate& certificate) {
  const MutexLock lock(mutex_);
  if (const auto known = names_.find(certificate.own); known != names_.end()) return known->second;
  const Certificates shown = ReadCertificates(certificate.own + certificate.chain);
  X509* const own = sk_X509_value(shown.get(), 0);
  const std::shared_ptr<X509_STORE_CTX> check(X509_STORE_CTX_new(), X509_STORE_CTX_free);
  const bool trusted = own != nullptr &&
                       X509_STORE_CTX_init(check.get(), store_.get(), own, shown.get()) == 1 &&
                       X509_verify_cert(check.get()) == 1;
  ERR_clear_error();
  if (!trusted) {
    return absl::UnauthenticatedError(
        "the authority of the client's certificate is no longer in --tls-client-ca; connect again "
        "with another certificate");
  }
  if (names_.size() >= kRememberedCertificates) names_.clear();
  return names_[certificate.own] = NamesIn(own);
}

}  // namespace interlock
