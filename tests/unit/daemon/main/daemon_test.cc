#include "daemon/main/daemon.h"

#include <CLI/CLI.hpp>

#include "tests/lib/support/support.h"

namespace interlock::test {
namespace {

class NamedFactory final : public BackendFactory {
 public:
  NamedFactory(std::string name, std::string flag)
      : name_(std::move(name)), flag_(std::move(flag)) {}

  std::string_view name() const override { return name_; }
  void AddFlags(CLI::App& app) override { app.add_flag(flag_); }
  StatusOr<std::unique_ptr<Backend>> Make() override { return Unavailable("there is no device"); }

 private:
  std::string name_;
  std::string flag_;
};

// The exit status, and what was printed as an error. `--version` keeps a sound daemon from serving.
std::string RunWith(const std::string& name, const std::string& flag) {
  BackendRegistry more;
  more.push_back(std::make_unique<NamedFactory>(name, flag));
  std::string program = "interlockd";
  std::string version = "--version";
  char* arguments[] = {program.data(), version.data()};
  testing::internal::CaptureStderr();
  const int status = RunDaemon(2, arguments, std::move(more));
  return fmt::format("{}: {}", status, testing::internal::GetCapturedStderr());
}

TEST(RunDaemon, RefusesABackendWhoseNameOrFlagIsTaken) {
  EXPECT_EQ(RunWith("acme", "--acme-fast"), "0: ");
  EXPECT_THAT(RunWith("linux", "--acme-fast"),
              testing::StartsWith("2: The linux backend: two backends have this name"));
  EXPECT_THAT(RunWith("acme", "--cpu-port"),
              testing::ContainsRegex("^2: The acme backend: cannot add a flag: .*cpu-port"));
}

}  // namespace
}  // namespace interlock::test
