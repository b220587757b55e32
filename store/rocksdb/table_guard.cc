#include "store/rocksdb/table_guard.h"

#include <xxhash.h>

#include <algorithm>
#include <optional>

#include <protozero/varint.hpp>
#include <rocksdb/env.h>
#include <rocksdb/file_system.h>
#include <rocksdb/table.h>

#include "model/base/bytes.h"
#include "store/rocksdb/folder.h"
#include "store/rocksdb/tuning.h"

namespace interlock::store {
namespace {

// The layout of version 5. The footer has the kind of checksum,
// the places of the metadata's index and of the data's, padding, the version and a magic number.
static_assert(kTableFormatVersion == 5);
constexpr size_t kFooterBytes = 53;
constexpr size_t kVersionOffset = 41;
// After each block come its kind of compression, in one byte, and the checksum of both.
constexpr size_t kTrailerBytes = 5;
constexpr uint32_t kCompressionFactor = 0x6b9083d9;
// The metadata's index has its keys whole, each just before its block's place.
constexpr BytesView kPropertiesKey = "rocksdb.properties";

uint32_t LittleEndian32(BytesView bytes) {
  return __builtin_bswap32(static_cast<uint32_t>(ReadNumber(bytes.substr(0, 4))));
}

class TableCheck {
 public:
  TableCheck(const rocksdb::FSRandomAccessFile& file, const std::string& path, uint64_t size)
      : file_(file), path_(path), size_(size) {}

  rocksdb::IOStatus Run() const {
    if (size_ < kFooterBytes) return Corrupt("it is cut short");
    Bytes footer;
    if (auto read = Fetch({size_ - kFooterBytes, kFooterBytes}, footer); !read.ok()) return read;
    BytesView rest = footer;
    if (LittleEndian32(rest.substr(kVersionOffset)) != kTableFormatVersion) return {};
    const uint64_t checksum = ReadNumber(Take(rest, 1));
    const std::optional<Place> metadata = TakePlace(rest);
    if (checksum == rocksdb::kNoChecksum || !metadata || !TakePlace(rest))
      return Corrupt("its footer is garbled");
    return checksum == rocksdb::kXXH3 ? CheckProperties(*metadata) : rocksdb::IOStatus();
  }

 private:
  struct Place {
    uint64_t offset = 0;
    uint64_t size = 0;
  };

  rocksdb::IOStatus CheckProperties(Place metadata) const {
    Bytes block;
    if (auto read = FetchBlock(metadata, block); !read.ok()) return read;
    BytesView rest = block;
    Take(rest, std::min(rest.find(kPropertiesKey), rest.size()) + kPropertiesKey.size());
    const std::optional<Place> properties = TakePlace(rest);
    return properties ? FetchBlock(*properties, block) : Corrupt("its properties are missing");
  }

  // Nothing, unless the block lies before the footer.
  std::optional<Place> TakePlace(BytesView& bytes) const try {
    const char* next = bytes.begin();
    const uint64_t offset = protozero::decode_varint(&next, bytes.end());
    const uint64_t size = protozero::decode_varint(&next, bytes.end());
    bytes = {next, bytes.end()};
    if (offset >= size_ || size >= size_) return std::nullopt;
    if (offset + size + kTrailerBytes + kFooterBytes > size_) return std::nullopt;
    return Place{offset, size};
  } catch (const protozero::exception&) {
    return std::nullopt;
  }

  rocksdb::IOStatus FetchBlock(Place place, Bytes& block) const {
    if (auto read = Fetch({place.offset, place.size + kTrailerBytes}, block); !read.ok())
      return read;
    const auto hash = static_cast<uint32_t>(XXH3_64bits(block.data(), place.size));
    const uint32_t compression = static_cast<uint8_t>(block[place.size]);
    if ((hash ^ compression * kCompressionFactor) !=
        LittleEndian32(BytesView(block).substr(place.size + 1)))
      return Corrupt("its metadata fails its checksum");
    block.resize(place.size);
    return {};
  }

  rocksdb::IOStatus Fetch(Place place, Bytes& bytes) const {
    Bytes room(place.size, '\0');
    rocksdb::Slice read;
    rocksdb::IOStatus status =
        file_.Read(place.offset, place.size, {}, &read, room.data(), nullptr);
    if (!status.ok()) return status;
    bytes = read.ToString();
    return bytes.size() == place.size ? status : Corrupt("it is cut short");
  }

  rocksdb::IOStatus Corrupt(const char* how) const {
    return rocksdb::IOStatus::Corruption(path_, how);
  }

  const rocksdb::FSRandomAccessFile& file_;
  const std::string& path_;
  const uint64_t size_;
};

bool IsTableFile(std::string_view path) {
  return path.ends_with(".sst") || path.ends_with(kSnapshotName) || path.ends_with(kCheckpointName);
}

class GuardedFiles : public rocksdb::FileSystemWrapper {
 public:
  using FileSystemWrapper::FileSystemWrapper;

  const char* Name() const override { return "interlock.GuardedFiles"; }

  rocksdb::IOStatus NewRandomAccessFile(const std::string& path,
                                        const rocksdb::FileOptions& options,
                                        std::unique_ptr<rocksdb::FSRandomAccessFile>* file,
                                        rocksdb::IODebugContext* debug) override {
    rocksdb::IOStatus status = target()->NewRandomAccessFile(path, options, file, debug);
    if (!status.ok() || !IsTableFile(path)) return status;
    uint64_t size = 0;
    status = target()->GetFileSize(path, options.io_options, &size, debug);
    if (status.ok()) status = TableCheck(**file, path, size).Run();
    if (!status.ok()) file->reset();
    return status;
  }
};

}  // namespace

std::unique_ptr<rocksdb::Env> WithTableGuard(rocksdb::Env& env) {
  return WithFiles(env, std::make_shared<GuardedFiles>(env.GetFileSystem()));
}

}  // namespace interlock::store
