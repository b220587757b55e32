// A network namespace without a name, so that it ends with its last user, however the test ends.
// Sockets, threads and processes belong to the namespace of the thread that made them. Failures
// throw.
#pragma once

#include <optional>
#include <string>

#include "daemon/backend/software/ports/descriptor.h"

namespace interlock::test {

// The reason to skip a test, if this process cannot make namespaces.
std::optional<std::string> WhyNoNamespaces();

class Namespace {
 public:
  // Keeps the calling thread in a namespace until the end of the scope.
  class Visit {
   public:
    explicit Visit(const Namespace& visited);
    ~Visit();

   private:
    ports::Descriptor home_;
  };

  // It has only loopback, which is up.
  Namespace();

  // Runs `ip` inside, once for each line, and returns the output.
  std::string Ip(const std::string& commands) const;
  // What `ip` takes after `netns`.
  std::string path() const;

 private:
  ports::Descriptor handle_;
};

}  // namespace interlock::test
