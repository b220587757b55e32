// The journal of a cluster: etcd holds it, and each daemon reads its own copy in a folder.
//
// Writes succeed only between Campaign() and the end of that term; otherwise their errors have
// Cause::kNotLeader. One thread calls the methods below, but any may call Interrupt().
#pragma once

#include <filesystem>
#include <memory>

#include "model/base/leader_term.h"
#include "store/cluster/options.h"
#include "store/journal.h"

namespace interlock::cluster {

struct News {
  std::optional<Leader> leader;  // Never this daemon.
  bool settings_changed = false;
};

struct Succession {
  std::shared_ptr<LeaderTerm> term;
  // The events from this revision on may be half made on the device. None of them can abort now.
  uint64_t first_in_doubt = 0;
  bool follows_own_term = false;  // No other daemon has led since this one last did.
};

class ClusterJournal : public store::Journal {
 public:
  // Copies the acknowledged events and the settings that have come since the last call.
  virtual StatusOr<News> Follow() = 0;
  // Only finds the leader, which is quick even if the copy is far behind.
  virtual StatusOr<std::optional<Leader>> FindLeader() = 0;
  // Returns when Follow() may have news, and within a second or so.
  virtual void AwaitNews() = 0;

  // Tries to become the leader, after a Follow() that found none. The copy then has every event. If
  // the cluster is new, the copy seeds it.
  virtual StatusOr<std::optional<Succession>> Campaign(const Addresses& addresses) = 0;
  // Does the leader's part until its term ends, and returns why. OK if it was interrupted.
  virtual Status AwaitEndOfTerm() = 0;
  // Ends the term, and lets another daemon lead at once if etcd can be reached.
  virtual void Resign() = 0;

  // Ends the two waits, now and from now on.
  virtual void Interrupt() = 0;
};

// Refuses a folder whose history differs from the cluster's, and changes neither. If etcd is away,
// that check is left to Follow().
StatusOr<std::unique_ptr<ClusterJournal>> OpenClusterJournal(const std::filesystem::path& folder,
                                                             Options options);

// For a store that is used without a cluster: its further events are its own. Returns whether it
// was a copy of one until now.
StatusOr<bool> LeaveCluster(store::Journal& journal);

}  // namespace interlock::cluster
