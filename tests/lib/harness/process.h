// A child process that cannot outlive its owner: it is killed when this object goes, and when the
// thread that started it ends, however it ends. Failures of the system throw.
#pragma once

#include <sys/types.h>

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

namespace interlock::test {

using Arguments = std::vector<std::string>;

struct Outcome {
  int status = 0;  // The exit status, or minus the signal that ended the process.
  std::string out;
  std::string err;
};

class Process {
 public:
  Process(const std::string& program, const Arguments& arguments);
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  // The next line of standard output, or nothing if the output ends first.
  std::optional<std::string> ReadLine();
  // All of standard error so far.
  std::string Errors() const;
  size_t ResidentBytes() const;
  pid_t pid() const { return pid_; }

  void Signal(int signal) const;
  // Waits for the end. The outcome has the output that ReadLine() has not taken.
  Outcome Wait();

 private:
  bool ReadMore();

  pid_t pid_ = 0;  // 0 once it has been waited for.
  int out_ = -1;
  int err_ = -1;
  std::string unread_;
};

// $INTERLOCK_DAEMON, or else the one of this build.
std::string DaemonPath();

// Runs the client, or a daemon that is expected to exit by itself.
Outcome RunClient(const Arguments& arguments);
Outcome RunDaemon(const Arguments& arguments);

}  // namespace interlock::test
