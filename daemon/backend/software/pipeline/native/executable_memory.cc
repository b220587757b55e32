#include "daemon/backend/software/pipeline/native/executable_memory.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

#include <absl/cleanup/cleanup.h>

namespace interlock::pipeline {

StatusOr<std::shared_ptr<const uint8_t>> MapExecutable(std::span<const uint8_t> bytes) {
  const auto refused = [](std::string_view call) {
    return FailedPrecondition("the system gives no executable memory ({}: {})", call,
                              std::generic_category().message(errno));
  };
  const int file = memfd_create("interlock-pipeline", MFD_CLOEXEC | MFD_ALLOW_SEALING);
  if (file < 0) return refused("memfd_create");
  const absl::Cleanup closer = [file] { close(file); };
  for (std::span rest = bytes; !rest.empty();) {
    const ssize_t written = write(file, rest.data(), rest.size());
    if (written <= 0) return refused("write");
    rest = rest.subspan(written);
  }
  if (fcntl(file, F_ADD_SEALS, F_SEAL_WRITE | F_SEAL_GROW | F_SEAL_SHRINK | F_SEAL_SEAL) != 0)
    return refused("fcntl");
  const size_t size = bytes.size();
  void* memory = mmap(nullptr, size, PROT_READ | PROT_EXEC, MAP_PRIVATE, file, 0);
  if (memory == MAP_FAILED) return refused("mmap");
  return std::shared_ptr<const uint8_t>(static_cast<uint8_t*>(memory),
                                        [size](uint8_t* start) { munmap(start, size); });
}

}  // namespace interlock::pipeline
