// Files through RocksDB's Env, so that one injected disk sees every write of the store. Damage is
// always DATA_LOSS, and a disk that fails or is full is always UNAVAILABLE.
#pragma once

#include <filesystem>
#include <memory>
#include <string_view>

#include "model/base/status.h"

namespace rocksdb {
class Env;
class FileSystem;
class Status;
}  // namespace rocksdb

namespace interlock::store {

// RocksDB's result of a write to `path`, or of a read of it.
Status Wrote(const std::filesystem::path& path, const rocksdb::Status& status);
Status Read(const std::filesystem::path& path, const rocksdb::Status& status);

Status Damaged(const std::filesystem::path& path, std::string_view how);

StatusOr<bool> Exists(rocksdb::Env& env, const std::filesystem::path& path);
Status RemoveIfPresent(rocksdb::Env& env, const std::filesystem::path& path);
// Makes the names in a folder durable.
Status SyncFolder(rocksdb::Env& env, const std::filesystem::path& folder);

// `env`, which must outlive the result, with another file system.
std::unique_ptr<rocksdb::Env> WithFiles(rocksdb::Env& env,
                                        std::shared_ptr<rocksdb::FileSystem> files);

}  // namespace interlock::store
