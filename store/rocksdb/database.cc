#include "store/rocksdb/database.h"

#include <array>

#include <rocksdb/compaction_filter.h>
#include <rocksdb/convenience.h>
#include <rocksdb/db.h>
#include <rocksdb/utilities/checkpoint.h>

#include "store/rocksdb/disk.h"
#include "store/rocksdb/table_guard.h"

namespace interlock::store {
namespace {

constexpr char kFirstKey[] = "first";
constexpr std::string_view kSettingPrefix = "setting/";
constexpr size_t kIdLengthBytes = 2;

Bytes RevisionKey(uint64_t revision) { return NumberBytes(revision, 8); }
uint64_t RevisionIn(const rocksdb::Slice& bytes) { return ReadNumber(bytes.ToStringView()); }

// Removes the request id from the front of an event's value, and returns it.
BytesView TakeRequestId(BytesView& value) {
  return Take(value, ReadNumber(Take(value, kIdLengthBytes)));
}

// Lets compaction drop the request ids of trimmed events, so that a trim need not look for them.
class TrimmedRequests : public rocksdb::CompactionFilter {
 public:
  explicit TrimmedRequests(const std::atomic<uint64_t>& first) : first_(first) {}

  const char* Name() const override { return "interlock.TrimmedRequests"; }
  bool Filter(int /*level*/, const rocksdb::Slice& /*key*/, const rocksdb::Slice& value,
              std::string* /*new_value*/, bool* /*value_changed*/) const override {
    return RevisionIn(value) < first_;
  }

 private:
  const std::atomic<uint64_t>& first_;
};

// Enough for a batch of these records, so that a large event is copied once.
size_t BatchBytes(std::span<const Record> records) {
  size_t bytes = 0;
  for (const Record& record : records) {
    bytes += 80 + record.event.size() + 2 * record.request_id.size() +
             (record.program ? record.program->size() : 0);
  }
  return bytes;
}

}  // namespace

StatusOr<std::unique_ptr<Database>> Database::Open(rocksdb::Env& env,
                                                   const std::filesystem::path& path, Mode mode) {
  auto database = std::make_unique<Database>(env, path);
  rocksdb::DBOptions options = DatabaseOptions(*database->env_);
  options.create_if_missing = options.create_missing_column_families = mode == Mode::kCreate;
  const auto families = Families(*database->trimmed_requests_);
  rocksdb::DB* db = nullptr;
  IL_RETURN_IF_ERROR(
      mode == Mode::kReadOnly
          ? Read(path,
                 rocksdb::DB::OpenForReadOnly(options, path, families, &database->families_, &db))
          : Wrote(path, rocksdb::DB::Open(options, path, families, &database->families_, &db)));
  database->db_.reset(db);
  IL_ASSIGN_OR_RETURN(const std::optional<Bytes> first, database->Get(kBounds, kFirstKey));
  if (first) database->first_ = ReadNumber(*first);
  return database;
}

Database::Database(rocksdb::Env& env, std::filesystem::path path)
    : guarded_(WithTableGuard(env)),
      env_(WithLogRoom(*guarded_)),
      path_(std::move(path)),
      trimmed_requests_(std::make_unique<TrimmedRequests>(first_)) {}

// Every write has been synced or is durable elsewhere, so an error in closing loses nothing.
Database::~Database() {
  if (!db_) return;
  for (rocksdb::ColumnFamilyHandle* family : families_) {
    db_->DestroyColumnFamilyHandle(family).PermitUncheckedError();
  }
  db_->Close().PermitUncheckedError();
}

StatusOr<Contents> Database::Inspect(uint64_t from) const {
  Contents contents{.first = first_, .end = first_, .sequence = sequence()};
  if (from > contents.first) {
    const auto last = Scan(kEvents, RevisionKey(from));
    if (!last->Valid() && last->status().ok()) last->SeekToLast();
    if (last->Valid()) from = std::min(from, RevisionIn(last->key()));
  }
  IL_RETURN_IF_ERROR(
      ReadEvents(std::max(contents.first, from), 0, [&](uint64_t revision, BytesView, BytesView) {
        contents.end = revision + 1;
        return true;
      }));
  for (const Family family : {kBounds, kRequests, kPrograms}) {
    const auto cursor = Scan(family, "");
    for (; cursor->Valid(); cursor->Next()) {
      if (family == kPrograms) contents.programs.push_back(RevisionIn(cursor->key()));
    }
    IL_RETURN_IF_ERROR(Read(path_, cursor->status()));
  }
  return contents;
}

uint64_t Database::sequence() const { return db_->GetLatestSequenceNumber(); }

Status Database::Append(std::span<const Record> records, bool sync) {
  rocksdb::WriteBatch batch(BatchBytes(records));
  for (const Record& record : records) {
    const Bytes revision = RevisionKey(record.revision);
    const Bytes id_length = NumberBytes(record.request_id.size(), kIdLengthBytes);
    const rocksdb::Slice key = revision;
    const std::array<rocksdb::Slice, 3> value = {id_length, record.request_id, record.event};
    IL_RETURN_IF_ERROR(Wrote(path_, batch.Put(families_[kEvents], rocksdb::SliceParts(&key, 1),
                                              rocksdb::SliceParts(value.data(), value.size()))));
    if (!record.request_id.empty()) {
      IL_RETURN_IF_ERROR(Wrote(path_, batch.Put(families_[kRequests], record.request_id, key)));
    }
    if (record.program) {
      IL_RETURN_IF_ERROR(Wrote(path_, batch.Put(families_[kPrograms], key, *record.program)));
    }
  }
  IL_RETURN_IF_ERROR(Commit(batch, sync));
  if (batch.GetDataSize() > kMemtableBytes) {
    // RocksDB would hold a large event in memory until the next write, which also reports a
    // failure of this flush.
    rocksdb::FlushOptions background;
    background.wait = false;
    background.allow_write_stall = true;
    db_->Flush(background, families_).PermitUncheckedError();
  }
  return OkStatus();
}

Status Database::Sync() { return Wrote(path_, db_->SyncWAL()); }

Status Database::Abort(uint64_t revision, std::span<const uint64_t> programs) {
  rocksdb::WriteBatch batch;
  const auto cursor = Scan(kEvents, RevisionKey(revision));
  for (; cursor->Valid(); cursor->Next()) {
    IL_RETURN_IF_ERROR(Wrote(path_, batch.Delete(families_[kEvents], cursor->key())));
    BytesView value = cursor->value().ToStringView();
    if (const BytesView id = TakeRequestId(value); !id.empty()) {
      IL_RETURN_IF_ERROR(Wrote(path_, batch.Delete(families_[kRequests], id)));
    }
  }
  IL_RETURN_IF_ERROR(Read(path_, cursor->status()));
  for (const uint64_t program : programs) {
    IL_RETURN_IF_ERROR(Wrote(path_, batch.Delete(families_[kPrograms], RevisionKey(program))));
  }
  return Commit(batch);
}

Status Database::Trim(uint64_t first, std::span<const uint64_t> programs,
                      const StoredProgram* added) {
  rocksdb::WriteBatch batch;
  IL_RETURN_IF_ERROR(Wrote(path_, batch.Put(families_[kBounds], kFirstKey, RevisionKey(first))));
  for (const uint64_t program : programs) {
    IL_RETURN_IF_ERROR(Wrote(path_, batch.Delete(families_[kPrograms], RevisionKey(program))));
  }
  if (added != nullptr) {
    IL_RETURN_IF_ERROR(
        Wrote(path_, batch.Put(families_[kPrograms], RevisionKey(added->revision), added->bytes)));
  }
  IL_RETURN_IF_ERROR(Commit(batch));
  first_ = first;
  return OkStatus();
}

// A range tombstone would overlap every older file, and have compaction rewrite them.
Status Database::FreeTrimmed() {
  const Bytes first = RevisionKey(first_);
  const rocksdb::Slice end = first;
  return Wrote(path_, rocksdb::DeleteFilesInRange(db_.get(), families_[kEvents], nullptr, &end,
                                                  /*include_end=*/false));
}

Status Database::CopyTo(const std::filesystem::path& path) const {
  rocksdb::Checkpoint* made = nullptr;
  IL_RETURN_IF_ERROR(Wrote(path, rocksdb::Checkpoint::Create(db_.get(), &made)));
  return Wrote(path, std::unique_ptr<rocksdb::Checkpoint>(made)->CreateCheckpoint(path));
}

Status Database::ReadEvents(uint64_t revision, uint64_t required_end, const Visitor& visit) const {
  // The cursor pins its files, so no trim after the check below can take them away.
  const auto cursor = Scan(kEvents, RevisionKey(revision));
  if (const uint64_t first = first_; revision < first) {
    return OutOfRange("revision {} is no longer kept; the history starts at {}", revision, first);
  }
  for (; cursor->Valid() && RevisionIn(cursor->key()) == revision; cursor->Next(), ++revision) {
    BytesView event = cursor->value().ToStringView();
    const BytesView request_id = TakeRequestId(event);
    IL_ASSIGN_OR_RETURN(const bool more, visit(revision, event, request_id));
    if (!more) return OkStatus();
  }
  IL_RETURN_IF_ERROR(Read(path_, cursor->status()));
  if (cursor->Valid() || revision < required_end) {
    return Damaged(path_, fmt::format("the event of revision {} is missing", revision));
  }
  return OkStatus();
}

StatusOr<std::optional<uint64_t>> Database::FindRequest(std::string_view request_id) const {
  IL_ASSIGN_OR_RETURN(const std::optional<Bytes> revision, Get(kRequests, request_id));
  if (!revision || ReadNumber(*revision) < first_) return std::nullopt;
  return ReadNumber(*revision);
}

StatusOr<std::optional<Bytes>> Database::FindProgram(uint64_t revision) const {
  return Get(kPrograms, RevisionKey(revision));
}

StatusOr<std::map<std::string, Bytes>> Database::Settings(std::string_view prefix) const {
  std::map<std::string, Bytes> settings;
  const Bytes start = Bytes(kSettingPrefix).append(prefix);
  const auto cursor = Scan(kBounds, start);
  for (; cursor->Valid() && cursor->key().starts_with(start); cursor->Next())
    settings[cursor->key().ToString().substr(kSettingPrefix.size())] = cursor->value().ToString();
  IL_RETURN_IF_ERROR(Read(path_, cursor->status()));
  return settings;
}

Status Database::WriteSettings(const std::map<std::string, std::optional<Bytes>>& settings) {
  rocksdb::WriteBatch batch;
  for (const auto& [name, value] : settings) {
    const Bytes key = Bytes(kSettingPrefix) + name;
    IL_RETURN_IF_ERROR(Wrote(path_, value ? batch.Put(families_[kBounds], key, *value)
                                          : batch.Delete(families_[kBounds], key)));
  }
  return Commit(batch);
}

StatusOr<std::optional<Bytes>> Database::Get(Family family, BytesView key) const {
  Bytes value;
  const rocksdb::Status status = db_->Get({}, families_[family], key, &value);
  if (status.IsNotFound()) return std::nullopt;
  IL_RETURN_IF_ERROR(Read(path_, status));
  return value;
}

std::unique_ptr<rocksdb::Iterator> Database::Scan(Family family, BytesView from) const {
  std::unique_ptr<rocksdb::Iterator> cursor(db_->NewIterator({}, families_[family]));
  cursor->Seek(from);
  return cursor;
}

Status Database::Commit(rocksdb::WriteBatch& batch, bool sync) {
  rocksdb::WriteOptions options;
  options.sync = sync;
  return Wrote(path_, db_->Write(options, &batch));
}

}  // namespace interlock::store
