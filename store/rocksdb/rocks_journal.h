// The journal in one folder, on RocksDB; docs/store.md describes its files.
#pragma once

#include <filesystem>
#include <memory>

#include "store/local_copy.h"

namespace rocksdb {
class Env;
}

namespace interlock::store {

// Creates the store if the folder is absent or empty. Refuses a folder that another process has
// open, a newer format, and damage to acknowledged data, each by name. Tests pass an `env` to
// inject disk faults; it must outlive the journal.
StatusOr<std::unique_ptr<Journal>> OpenJournal(const std::filesystem::path& folder,
                                               rocksdb::Env* env = nullptr);

// The same, for a store whose events etcd holds.
StatusOr<std::unique_ptr<LocalCopy>> OpenLocalCopy(const std::filesystem::path& folder,
                                                   rocksdb::Env* env = nullptr);

// The same checks on a store that must exist. It changes no data, and the journal takes no write.
StatusOr<std::unique_ptr<Journal>> OpenJournalToRead(const std::filesystem::path& folder);

}  // namespace interlock::store
