#include "api/cli/input_file.h"

#include <algorithm>
#include <cstdio>
#include <cstring>
#include <filesystem>
#include <memory>

#include "model/base/limits.h"

namespace interlock::client {

StatusOr<std::string> ReadWhole(const std::string& file) {
  const std::unique_ptr<FILE, int (*)(FILE*)> opened(
      file == "-" ? nullptr : std::fopen(file.c_str(), "rb"), std::fclose);
  FILE* in = file == "-" ? stdin : opened.get();
  if (in == nullptr) return Invalid("cannot read {}: {}", file, std::strerror(errno));
  std::string bytes;
  std::error_code unknown;
  const uintmax_t size = std::filesystem::file_size(file, unknown);
  if (!unknown) bytes.reserve(std::min<uintmax_t>(size, limits::kBodyBytes));
  char block[1 << 16];
  while (const size_t count = std::fread(block, 1, sizeof block, in)) {
    if (bytes.size() + count > limits::kBodyBytes)
      return Exhausted("{} has more than {} bytes; merge it in parts", file, limits::kBodyBytes);
    bytes.append(block, count);
  }
  if (std::ferror(in) != 0) return Invalid("cannot read {}: {}", file, std::strerror(errno));
  return bytes;
}

}  // namespace interlock::client
