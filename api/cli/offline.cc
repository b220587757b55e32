// `check` and `restore` read the store, which only the daemon's program can.

#include <unistd.h>

#include <cstring>
#include <filesystem>

#include "api/cli/verbs.h"

namespace interlock::client {

Status RunDaemonOffline(std::vector<std::string> arguments, bool json) {
  std::error_code ignored;
  const std::filesystem::path beside =
      std::filesystem::read_symlink("/proc/self/exe", ignored).replace_filename("interlockd");
  arguments.insert(arguments.begin(),
                   std::filesystem::exists(beside, ignored) ? beside.string() : "interlockd");
  if (json) arguments.emplace_back("--json");
  std::vector<char*> words(arguments.size() + 1);
  std::transform(arguments.begin(), arguments.end(), words.begin(),
                 [](std::string& word) { return word.data(); });
  execvp(words[0], words.data());
  return NotFound("cannot run {}: {}; install it beside interlock", arguments[0],
                  std::strerror(errno));
}

}  // namespace interlock::client
