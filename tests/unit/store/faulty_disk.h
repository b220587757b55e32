// A real disk that fails on request, and knows how much of each appended file has been synced.
// Any thread may use it.
#pragma once

#include <cstdint>
#include <memory>

namespace rocksdb {
class Env;
}

namespace interlock::test {

class FaultyDisk {
 public:
  FaultyDisk();
  ~FaultyDisk();

  rocksdb::Env* env() const { return env_.get(); }

  // Syncs fail, though the data has reached the file.
  void FailSyncs();
  // After this many more changes the disk takes no other, as if the process had died.
  void StopAfter(int64_t changes);
  void Repair();
  // Cuts each file back to its last sync, as a power cut may. Close the journal first.
  void DropUnsynced();

  int64_t syncs() const;
  uint64_t appended_bytes() const;

 private:
  class File;
  class Files;

  std::shared_ptr<Files> files_;
  std::unique_ptr<rocksdb::Env> env_;
};

}  // namespace interlock::test
