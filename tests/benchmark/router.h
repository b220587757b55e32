// A daemon on the router example, with members for its routes to name. A route is known by its
// number: the 24 bits of its prefix.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "tests/lib/harness/daemon.h"

namespace interlock::benchmark {

using Requests = std::vector<std::string>;

std::vector<uint32_t> SequentialRoutes(size_t count);
// Drawn from all 2^24 without repeats, the same in every run. A longer list extends a shorter one.
std::vector<uint32_t> ShuffledRoutes(size_t count);
std::string PrefixOf(uint32_t route);
uint32_t MemberOf(uint32_t route);
Requests RouteRequests(std::string_view op, std::span<const uint32_t> routes, size_t batch);

class Router : public test::Daemon {
 public:
  explicit Router(const std::string& target = "", const test::Arguments& flags = {});

  // Sends them one after another on one connection, and returns the seconds that it took.
  double SendAll(const Requests& requests);
  // The same for more routes than would fit in memory as requests.
  void Insert(std::span<const uint32_t> routes);
  // Throws unless the device holds so many routes and agrees with the intent.
  void ExpectRoutes(size_t count);
};

}  // namespace interlock::benchmark
