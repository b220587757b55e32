#include "store/rocksdb/snapshot_file.h"

#include <memory>

#include <rocksdb/iterator.h>
#include <rocksdb/sst_file_reader.h>
#include <rocksdb/sst_file_writer.h>
#include <rocksdb/table.h>

#include "store/rocksdb/disk.h"
#include "store/rocksdb/table_guard.h"
#include "store/rocksdb/tuning.h"

namespace interlock::store {
namespace {

// Sorts after every chunk, as it is written last.
constexpr char kSummaryKey[] = "summary";

Bytes ChunkKey(uint64_t position) { return "c" + NumberBytes(position, 8); }

rocksdb::Options TableOptions(rocksdb::Env& env) {
  rocksdb::BlockBasedTableOptions table = PinnedTableOptions();
  table.no_block_cache = true;
  rocksdb::Options options;
  options.env = &env;
  options.compression = rocksdb::kNoCompression;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  return options;
}

struct OpenSnapshot {
  std::unique_ptr<rocksdb::Env> env;
  std::unique_ptr<rocksdb::SstFileReader> reader;
  std::unique_ptr<rocksdb::Iterator> cursor;
  SnapshotInfo info;
  uint64_t chunks = 0;
};

StatusOr<OpenSnapshot> OpenForReading(rocksdb::Env& env, const std::filesystem::path& path) {
  OpenSnapshot file;
  file.env = WithTableGuard(env);
  file.reader = std::make_unique<rocksdb::SstFileReader>(TableOptions(*file.env));
  IL_RETURN_IF_ERROR(Read(path, file.reader->Open(path)));
  file.cursor.reset(file.reader->NewIterator({}));
  file.cursor->Seek(kSummaryKey);
  IL_RETURN_IF_ERROR(Read(path, file.cursor->status()));
  if (!file.cursor->Valid()) return Damaged(path, "its summary is missing");
  BytesView summary = file.cursor->value().ToStringView();
  file.info.revision = ReadNumber(Take(summary, 8));
  file.info.bytes = ReadNumber(Take(summary, 8));
  file.chunks = ReadNumber(Take(summary, 8));
  return file;
}

}  // namespace

SnapshotFile::SnapshotFile(rocksdb::Env& env, std::filesystem::path path)
    : env_(env), path_(std::move(path)), draft_(path_.string() + ".new") {}

StatusOr<std::optional<SnapshotInfo>> SnapshotFile::Recover() const {
  IL_RETURN_IF_ERROR(RemoveIfPresent(env_, draft_));
  IL_ASSIGN_OR_RETURN(const bool present, Exists(env_, path_));
  if (!present) return std::nullopt;
  IL_ASSIGN_OR_RETURN(const OpenSnapshot file, OpenForReading(env_, path_));
  return file.info;
}

StatusOr<SnapshotInfo> SnapshotFile::Replace(uint64_t revision,
                                             const SnapshotStore::ChunkSource& next) const {
  StatusOr<SnapshotInfo> info = WriteDraft(revision, next);
  Status status = info.ok() ? Wrote(path_, env_.RenameFile(draft_, path_)) : info.status();
  if (status.ok()) return info;
  // If this fails too, the next snapshot overwrites the draft or the next start removes it.
  RemoveIfPresent(env_, draft_).IgnoreError();
  return status;
}

StatusOr<SnapshotInfo> SnapshotFile::WriteDraft(uint64_t revision,
                                                const SnapshotStore::ChunkSource& next) const {
  rocksdb::EnvOptions pacing;
  // A backlog of dirty pages would hold up the log's syncs when the file is synced.
  pacing.bytes_per_sync = 128 << 10;
  pacing.strict_bytes_per_sync = true;
  pacing.writable_file_max_buffer_size = pacing.bytes_per_sync;
  rocksdb::SstFileWriter writer(pacing, TableOptions(env_), nullptr,
                                /*invalidate_page_cache=*/false);
  IL_RETURN_IF_ERROR(Wrote(draft_, writer.Open(draft_)));

  SnapshotInfo info{.revision = revision};
  uint64_t chunks = 0;
  while (true) {
    IL_ASSIGN_OR_RETURN(const std::optional<Bytes> chunk, next());
    if (!chunk) break;
    IL_RETURN_IF_ERROR(Wrote(draft_, writer.Put(ChunkKey(chunks++), *chunk)));
    info.bytes += chunk->size();
  }
  Bytes summary;
  for (const uint64_t field : {revision, info.bytes, chunks}) AppendNumber(summary, field, 8);
  IL_RETURN_IF_ERROR(Wrote(draft_, writer.Put(kSummaryKey, summary)));
  IL_RETURN_IF_ERROR(Wrote(draft_, writer.Finish()));
  return info;
}

Status SnapshotFile::Visit(const std::function<Status(BytesView chunk)>& visit) const {
  IL_ASSIGN_OR_RETURN(const OpenSnapshot file, OpenForReading(env_, path_));
  rocksdb::Iterator& cursor = *file.cursor;
  cursor.SeekToFirst();
  for (uint64_t position = 0; position < file.chunks; ++position, cursor.Next()) {
    IL_RETURN_IF_ERROR(Read(path_, cursor.status()));
    if (!cursor.Valid() || cursor.key() != ChunkKey(position)) {
      return Damaged(path_, fmt::format("chunk {} of {} is missing", position, file.chunks));
    }
    IL_RETURN_IF_ERROR(visit(cursor.value().ToStringView()));
  }
  return OkStatus();
}

}  // namespace interlock::store
