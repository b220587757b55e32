// Changes the program: fits it to the device, carries the intent over, and journals the result.
//
// Any thread may use it. One change at a time goes on, and transactions wait only for its last
// part.
#pragma once

#include "daemon/engine/commit/committer.h"

namespace interlock {

class Installer {
 public:
  Installer(store::EventLog& log, History& history, Publisher& publisher, DeviceDriver& driver,
            Checker& checker, Committer& committer, UnixClock clock)
      : log_(log),
        history_(history),
        publisher_(publisher),
        driver_(driver),
        checker_(checker),
        committer_(committer),
        clock_(std::move(clock)) {}

  // As in Service.
  StatusOr<std::shared_ptr<const State>> SetProgram(ProgramChange change);
  // `named`, unless null, replaces the stored program.
  Status InstallAtStart(const std::shared_ptr<const Program>& named);
  // Makes the device's rows the first intent, in one event and with no write. If `named` is null,
  // the program is the device's own, with the text of a target file.
  Status Adopt(const std::shared_ptr<const Program>& named, const std::string& target);

 private:
  // Takes the device to a state, and calls `store` at the moment to journal it.
  using Apply = std::function<Status(const std::shared_ptr<const State>& next, int64_t unix_time_us,
                                     const std::function<Status()>& store)>;

  StatusOr<std::shared_ptr<const Program>> ProgramToAdopt(
      const std::shared_ptr<const Program>& named, const std::string& target);
  Status AdoptRows(const std::shared_ptr<const Program>& program);
  StatusOr<std::shared_ptr<const Program>> FitToDevice(std::shared_ptr<const Program> program);
  StatusOr<std::shared_ptr<const State>> Install(const std::shared_ptr<const Program>& program,
                                                 const ProgramChange& change, bool at_start);
  // Journals the program's event, applies its state and publishes it.
  Status Commit(const Planned& planned, const std::shared_ptr<const State>& next,
                const std::string& author, const Apply& apply);

  store::EventLog& log_;
  History& history_;
  Publisher& publisher_;
  DeviceDriver& driver_;
  Checker& checker_;
  Committer& committer_;
  const UnixClock clock_;
  Mutex mutex_;
};

}  // namespace interlock
