// Tries the rules that Interlock relies on, and prints what the backend gets wrong.

#include <interlock/conformance.h>

#include "acme_backend.h"

struct AcmeSubject : interlock::BackendSubject {
  std::unique_ptr<interlock::Backend> MakeBackend() override { return acme::MakeBackend(64); }
};

int main() {
  return interlock::RunConformance([] { return std::make_unique<AcmeSubject>(); });
}
