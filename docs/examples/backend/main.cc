// interlockd, with `--backend acme`.

#include <CLI/CLI.hpp>
#include <interlock/daemon.h>

#include "acme_backend.h"

class AcmeFactory final : public interlock::BackendFactory {
 public:
  std::string_view name() const override { return "acme"; }

  void AddFlags(CLI::App& app) override {
    app.add_option("--acme-tcam-rows", tcam_rows_, "The size of the TCAM")->capture_default_str();
  }

  interlock::StatusOr<std::unique_ptr<interlock::Backend>> Make() override {
    return acme::MakeBackend(tcam_rows_);
  }

 private:
  uint32_t tcam_rows_ = 32768;
};

int main(int argc, char** argv) {
  interlock::BackendRegistry backends;
  backends.push_back(std::make_unique<AcmeFactory>());
  return interlock::RunDaemon(argc, argv, std::move(backends));
}
