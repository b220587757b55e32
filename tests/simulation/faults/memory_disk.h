// A disk in memory that knows what has been synced, of each file and of each folder's names.
//
// RocksDB's background jobs wait for RunJobs(), so every operation is on the caller's thread and in
// an order that the seed decides.
#pragma once

#include <memory>

#include "tests/simulation/faults/fate.h"

namespace rocksdb {
class Env;
}

namespace interlock::simulation {

class MemoryDisk {
 public:
  explicit MemoryDisk(Fate& fate);
  ~MemoryDisk();

  rocksdb::Env* env();
  void RunJobs();
  void MakeRoom();
  // Keeps what was synced, and by chance a part of the rest. No file may be open.
  void LosePower();

 private:
  class Files;
  class Jobs;

  std::shared_ptr<Files> files_;
  std::unique_ptr<rocksdb::Env> with_files_;
  std::unique_ptr<Jobs> jobs_;
};

}  // namespace interlock::simulation
