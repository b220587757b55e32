// The data folder, locked for as long as this object lives. The format file appears last and by a
// rename, so a folder that has it has held a whole store, and anything missing there is damage.
#pragma once

#include <filesystem>
#include <memory>

#include "store/local_copy.h"
#include "store/rocksdb/disk.h"

namespace interlock::store {

inline constexpr char kDatabaseName[] = "journal.db";
inline constexpr char kWatermarkName[] = "journal.watermark";
inline constexpr char kSnapshotName[] = "journal.snapshot";
inline constexpr char kUnusedSnapshotName[] = "journal.snapshot-ahead";
inline constexpr char kCheckpointName[] = "journal.checkpoint";
inline constexpr char kAcceptLossName[] = "journal.accept-loss";
inline constexpr char kFormatName[] = "journal.format";
inline constexpr char kCopiesName[] = "journal.copies";

class Folder {
 public:
  // Creates the folder if it is absent, locks it and checks its format.
  static StatusOr<std::unique_ptr<Folder>> Lock(rocksdb::Env& env,
                                                const std::filesystem::path& path);

  Folder(rocksdb::Env& env, std::filesystem::path path, int descriptor);
  Folder(const Folder&) = delete;
  Folder& operator=(const Folder&) = delete;
  ~Folder();

  const std::filesystem::path& path() const { return path_; }

  // 0 in a new folder. The caller creates what that version lacks, and then calls WriteFormat().
  uint32_t version() const { return version_; }
  Status WriteFormat();
  // Makes the store count as unfinished until WriteFormat(), so that a start would empty it.
  Status MarkUnfinished();

 private:
  Status TakeLock() const;
  Status CheckFormat();
  Status BeginCreation();

  rocksdb::Env& env_;
  std::filesystem::path path_;
  int descriptor_;
  uint32_t version_ = 0;
};

}  // namespace interlock::store
