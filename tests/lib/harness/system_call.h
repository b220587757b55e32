// Turns a failed system call into an exception, which ends the test or the benchmark.
#pragma once

#include <cerrno>
#include <system_error>

namespace interlock::test {

template <typename Result>
Result Checked(const char* call, Result result) {
  if (result < 0) throw std::system_error(errno, std::generic_category(), call);
  return result;
}

}  // namespace interlock::test
