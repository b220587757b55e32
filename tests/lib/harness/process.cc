#include "tests/lib/harness/process.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <fstream>
#include <stdexcept>
#include <utility>

#include "tests/lib/harness/system_call.h"

namespace interlock::test {
namespace {

// Only a hang takes this long, even under a sanitizer.
constexpr int kSilenceMs = 300'000;
constexpr int kCannotExecute = 127;

}  // namespace

Process::Process(const std::string& program, const Arguments& arguments) {
  std::vector<char*> argv = {const_cast<char*>(program.c_str())};
  for (const std::string& argument : arguments) argv.push_back(const_cast<char*>(argument.c_str()));
  argv.push_back(nullptr);

  int ends[2];
  Checked("pipe2", pipe2(ends, O_CLOEXEC));
  out_ = ends[0];
  // A file, since a pipe that nobody reads would block the child.
  err_ = Checked("memfd_create", memfd_create("stderr", MFD_CLOEXEC));
  const pid_t parent = getpid();
  pid_ = Checked("fork", fork());
  if (pid_ == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    dup2(ends[1], STDOUT_FILENO);
    dup2(err_, STDERR_FILENO);
    // The parent may have died before the death signal was set.
    if (getppid() == parent) execv(argv[0], argv.data());
    _exit(kCannotExecute);
  }
  close(ends[1]);
}

Process::~Process() {
  if (pid_ != 0) {
    kill(pid_, SIGKILL);
    waitpid(pid_, nullptr, 0);
  }
  close(out_);
  close(err_);
}

bool Process::ReadMore() {
  pollfd readable{.fd = out_, .events = POLLIN};
  if (Checked("poll", poll(&readable, 1, kSilenceMs)) == 0) {
    throw std::runtime_error("the child process hangs; its standard error:\n" + Errors());
  }
  char block[1 << 16];
  const ssize_t size = Checked("read", read(out_, block, sizeof block));
  unread_.append(block, size);
  return size > 0;
}

std::optional<std::string> Process::ReadLine() {
  while (unread_.find('\n') == std::string::npos) {
    if (!ReadMore()) return std::nullopt;
  }
  std::string line = unread_.substr(0, unread_.find('\n'));
  unread_.erase(0, line.size() + 1);
  return line;
}

std::string Process::Errors() const {
  std::string text;
  char block[1 << 16];
  while (const ssize_t size = Checked("pread", pread(err_, block, sizeof block, text.size()))) {
    text.append(block, size);
  }
  return text;
}

size_t Process::ResidentBytes() const {
  std::ifstream statm("/proc/" + std::to_string(pid_) + "/statm");
  size_t mapped = 0;
  size_t resident = 0;
  if (!(statm >> mapped >> resident)) throw std::runtime_error("the child process has ended");
  return resident * sysconf(_SC_PAGESIZE);
}

void Process::Signal(int signal) const {
  if (pid_ != 0) Checked("kill", kill(pid_, signal));
}

Outcome Process::Wait() {
  if (pid_ == 0) throw std::logic_error("the child process has already been waited for");
  while (ReadMore()) {
  }
  int status = 0;
  Checked("waitpid", waitpid(std::exchange(pid_, 0), &status, 0));
  return {WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status), std::move(unread_),
          Errors()};
}

std::string DaemonPath() {
  const char* other = std::getenv("INTERLOCK_DAEMON");
  return other != nullptr ? other : INTERLOCK_DAEMON;
}

Outcome RunClient(const Arguments& arguments) {
  return Process(INTERLOCK_CLIENT, arguments).Wait();
}

Outcome RunDaemon(const Arguments& arguments) {
  Process daemon(DaemonPath(), arguments);
  // One that starts after all must fail the test, not hang it.
  const std::optional<std::string> ready = daemon.ReadLine();
  if (ready) throw std::runtime_error("the daemon was expected to exit, but printed: " + *ready);
  return daemon.Wait();
}

}  // namespace interlock::test
