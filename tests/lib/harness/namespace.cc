#include "tests/lib/harness/namespace.h"

#include <fcntl.h>
#include <sched.h>

#include <future>
#include <stdexcept>

#include "tests/lib/harness/process.h"
#include "tests/lib/harness/system_call.h"
#include "tests/lib/support/support.h"

namespace interlock::test {
namespace {

ports::Descriptor CurrentNamespace() {
  return ports::Descriptor(Checked("open", open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC)));
}

ports::Descriptor NewNamespace() {
  const auto make = [] {
    Checked("unshare", unshare(CLONE_NEWNET));
    return CurrentNamespace();
  };
  // On a thread of its own, which leaves the caller where it is.
  return std::async(std::launch::async, make).get();
}

}  // namespace

std::optional<std::string> WhyNoNamespaces() {
  try {
    NewNamespace();
    return std::nullopt;
  } catch (const std::system_error& error) {
    return fmt::format("cannot make a network namespace ({}); run as root", error.what());
  }
}

Namespace::Visit::Visit(const Namespace& visited) : home_(CurrentNamespace()) {
  Checked("setns", setns(visited.handle_.get(), CLONE_NEWNET));
}

Namespace::Visit::~Visit() { IL_CHECK(setns(home_.get(), CLONE_NEWNET) == 0); }

Namespace::Namespace() : handle_(NewNamespace()) { Ip("link set lo up"); }

std::string Namespace::Ip(const std::string& commands) const {
  const TempFolder folder;
  const std::filesystem::path batch = folder.path() / "commands";
  WriteFile(batch, commands + "\n");
  const Visit visit(*this);
  const Outcome outcome = Process("/sbin/ip", {"-details", "-batch", batch}).Wait();
  if (outcome.status != 0) {
    throw std::runtime_error(
        fmt::format("/sbin/ip exited with {} on:\n{}\n{}", outcome.status, commands, outcome.err));
  }
  return outcome.out;
}

std::string Namespace::path() const {
  return fmt::format("/proc/{}/fd/{}", getpid(), handle_.get());
}

}  // namespace interlock::test
