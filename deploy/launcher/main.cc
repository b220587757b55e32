// Starts a program of the tarball with the tarball's own loader and libraries. It is static, and
// needs neither a shell nor /proc. deploy/tarball describes the folders.

#include <sys/auxv.h>
#include <unistd.h>

#include <cerrno>
#include <climits>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>
#include <vector>

namespace {

int Fail(const std::string& path) {
  constexpr int kCannotRun = 127;  // As in a shell.
  std::fprintf(stderr,
               "cannot run %s: %s; unpack the tarball again, and link to its programs instead of "
               "copying them\n",
               path.c_str(), std::strerror(errno));
  return kCannotRun;
}

}  // namespace

int main(int argc, char** argv) {
  // NOLINTNEXTLINE(performance-no-int-to-ptr): the kernel gives the path's address as a number.
  const char* called = reinterpret_cast<const char*>(getauxval(AT_EXECFN));
  char resolved[PATH_MAX];
  if (realpath(called, resolved) == nullptr) return Fail(called);
  const std::string self = resolved;
  const size_t slash = self.rfind('/');
  const std::string name = self.substr(slash + 1);
  const std::string folder = self.substr(0, slash);
  std::string libraries = folder.substr(0, folder.rfind('/')) + "/lib";
  // The kernel names a process after the file that it executes, and labs kill switches by name.
  std::string loader = libraries + "/loaders/" + name + "/" + name;
  std::string program = libraries + "/programs/" + name;
  std::string no_cache = "--inhibit-cache";
  std::string library_flag = "--library-path";
  std::vector<char*> words = {loader.data(), no_cache.data(), library_flag.data(), libraries.data(),
                              program.data()};
  for (int i = 1; i < argc; ++i) words.push_back(argv[i]);
  words.push_back(nullptr);
  execv(words[0], words.data());
  return Fail(loader);
}
