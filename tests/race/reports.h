// Reads what ThreadSanitizer has printed.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace interlock::test {

inline constexpr int kSanitizerStatus = 66;

// The reports in a log, without the races in which a shared library makes one of the accesses. It
// orders those by means that the sanitizer cannot see, such as the guard of a static variable. A
// suppression of that library would also hide all the code that it calls back.
std::vector<std::string> ReportsOnOurCode(std::string_view log);

}  // namespace interlock::test
