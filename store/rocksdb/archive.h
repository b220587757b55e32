// A store as one tar file. The format file comes last, so an archive that has it is whole.
#pragma once

#include <filesystem>
#include <functional>

#include "store/journal.h"

namespace rocksdb {
class Env;
}

namespace interlock::store {

// `send` returns false to give up.
Status Pack(const std::filesystem::path& folder, const std::function<bool(BytesView)>& send);

// Writes a backup to a file, which appears whole or not at all.
Status SaveArchive(rocksdb::Env& env, const std::filesystem::path& file,
                   const Journal::BackupSender& sender);

// Unpacks beside the folder's content, runs `check` on the result, and only then moves it into
// place. Refuses a folder that holds a store already.
Status Unpack(const std::filesystem::path& archive, const std::filesystem::path& folder,
              const std::function<Status(const std::filesystem::path&)>& check);

}  // namespace interlock::store
