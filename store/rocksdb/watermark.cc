#include "store/rocksdb/watermark.h"

#include <algorithm>

#include <rocksdb/env.h>

#include "model/base/bytes.h"
#include "store/rocksdb/disk.h"
#include "store/rocksdb/folder.h"

namespace interlock::store {
namespace {

// 24 bytes at the start of a file lie in one sector, so a write of them is never torn.
Bytes EncodeMark(Mark mark) {
  Bytes bytes;
  bytes.reserve(24);
  AppendNumber(bytes, mark.events, 8);
  AppendNumber(bytes, mark.sequence, 8);
  uint64_t checksum = 0xcbf29ce484222325;  // FNV-1a.
  for (const char byte : bytes) checksum = (checksum ^ static_cast<uint8_t>(byte)) * 0x100000001b3;
  AppendNumber(bytes, checksum, 8);
  return bytes;
}

Status Unusable(const std::filesystem::path& path, std::string_view how) {
  return DataLoss(
      "the watermark {} is {}, so the journal may be incomplete; restore the data folder from a "
      "backup, or create the file {} in it to start with the events that are there",
      path.string(), how, kAcceptLossName);
}

}  // namespace

Status Watermark::Reset(rocksdb::Env& env, const std::filesystem::path& path, Mark mark) {
  return Wrote(path, rocksdb::WriteStringToFile(&env, EncodeMark(mark), path, true));
}

StatusOr<std::unique_ptr<Watermark>> Watermark::Open(rocksdb::Env& env,
                                                     const std::filesystem::path& path) {
  IL_ASSIGN_OR_RETURN(const bool present, Exists(env, path));
  if (!present) return Unusable(path, "missing");
  Bytes bytes;
  IL_RETURN_IF_ERROR(Read(path, rocksdb::ReadFileToString(&env, path, &bytes)));
  BytesView rest = bytes;
  const Mark mark{.events = ReadNumber(Take(rest, 8)), .sequence = ReadNumber(Take(rest, 8))};
  if (bytes != EncodeMark(mark)) return Unusable(path, "damaged");

  std::unique_ptr<rocksdb::RandomRWFile> file;
  IL_RETURN_IF_ERROR(Wrote(path, env.NewRandomRWFile(path, &file, {})));
  return std::make_unique<Watermark>(path, std::move(file), mark);
}

Watermark::Watermark(std::filesystem::path path, std::unique_ptr<rocksdb::RandomRWFile> file,
                     Mark mark)
    : path_(std::move(path)), file_(std::move(file)), mark_(mark) {}

// A watermark that lags is still true.
Watermark::~Watermark() { Sync().IgnoreError(); }

Mark Watermark::mark() const {
  const MutexLock lock(mutex_);
  return mark_;
}

Status Watermark::Raise(Mark floor) {
  const MutexLock lock(mutex_);
  const Mark raised{.events = std::max(mark_.events, floor.events),
                    .sequence = std::max(mark_.sequence, floor.sequence)};
  if (raised == mark_) return OkStatus();
  IL_RETURN_IF_ERROR(Wrote(path_, file_->Write(0, EncodeMark(raised))));
  mark_ = raised;
  return OkStatus();
}

Status Watermark::Sync() {
  const MutexLock lock(sync_mutex_);
  const Mark written = mark();
  if (written == synced_) return OkStatus();
  IL_RETURN_IF_ERROR(Wrote(path_, file_->Sync()));
  synced_ = written;
  return OkStatus();
}

}  // namespace interlock::store
