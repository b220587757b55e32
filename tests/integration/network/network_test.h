// The base of the tests that need two hosts. They skip where namespaces cannot be made.
#pragma once

#include <optional>
#include <random>

#include "tests/lib/harness/network.h"
#include "tests/lib/harness/socket.h"
#include "tests/lib/support/support.h"

namespace interlock::test {

class NetworkTest : public testing::Test {
 protected:
  void SetUp() override {
    if (const auto reason = WhyNoNamespaces()) GTEST_SKIP() << *reason;
    network_.emplace(2);
  }

  const Network& network() const { return *network_; }
  const Namespace& hub() const { return network_->hub(); }
  const Namespace& host(int number) const { return network_->host(number); }

  Bytes Noise(size_t size) {
    Bytes noise(size, '\0');
    for (char& byte : noise) byte = static_cast<char>(random_());
    return noise;
  }

 private:
  std::optional<Network> network_;
  std::minstd_rand random_{Seed()};
};

}  // namespace interlock::test
