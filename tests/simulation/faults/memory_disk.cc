#include "tests/simulation/faults/memory_disk.h"

#include <algorithm>
#include <list>
#include <map>

#include <rocksdb/env.h>
#include <rocksdb/file_system.h>
#include <rocksdb/system_clock.h>

namespace interlock::simulation {
namespace {

using rocksdb::IOStatus;
using rocksdb::Slice;
using Io = const rocksdb::IOOptions&;
using Opening = const rocksdb::FileOptions&;
using Debug = rocksdb::IODebugContext*;
using Path = const std::string&;

struct Inode {
  size_t length() const { return std::max(bytes.size(), lengthened); }
  Slice Read(uint64_t offset, size_t size, char* scratch) const {
    size = offset < length() ? std::min(size, length() - offset) : 0;
    const size_t written = offset < bytes.size() ? bytes.copy(scratch, size, offset) : 0;
    std::fill(scratch + written, scratch + size, '\0');
    return {scratch, size};
  }

  std::string bytes;
  size_t lengthened = 0;  // Zeros follow the bytes up to here.
  size_t synced = 0;
  std::optional<std::string> overwritten;  // The synced bytes, if they have been written over.
  bool is_log = false;
};
using Names = std::map<std::string, std::shared_ptr<Inode>>;

std::string FolderOf(Path path) { return path.substr(0, path.rfind('/')); }

// What files and folders share.
struct Medium {
  IOStatus Change(bool needs_room) {
    fate.Trace("disk");
    if (!fate.death) fate.Strike({Fault::kPowerCut, Fault::kKill});
    if (fate.death) return IOStatus::IOError("the daemon is dead");
    if (needs_room && fate.Strike({Fault::kFullDisk})) full = true;
    return needs_room && full ? IOStatus::NoSpace("the disk is full") : IOStatus::OK();
  }

  // A sync that fails may have done its work.
  IOStatus Sync(const std::function<void()>& persist) {
    if (IOStatus status = Change(false); !status.ok()) return status;
    const bool fails = fate.Strike({Fault::kFailedSync}).has_value();
    if (!fails || fate.OneIn(2)) persist();
    return fails ? IOStatus::IOError("the sync failed") : IOStatus::OK();
  }

  IOStatus Sync(Inode& inode) {
    return Sync([&] {
      if (inode.is_log && fate.plant == Plant::kNoSync) return;
      inode.synced = inode.bytes.size();
      inode.overwritten.reset();
    });
  }

  // A null inode removes its name.
  static void Enter(const Names& change, Names& into) {
    for (const auto& [path, inode] : change) {
      into.erase(path);
      if (inode) into[path] = inode;
    }
  }

  void Rename(const Names& change) {
    Enter(change, names);
    unsynced_names[FolderOf(change.begin()->first)].push_back(change);
  }

  void PersistNames(Path folder, size_t changes) {
    for (size_t i = 0; i < changes; ++i) Enter(unsynced_names[folder][i], synced_names);
    unsynced_names[folder].clear();
  }

  Fate& fate;
  bool full = false;
  Names names;
  Names synced_names;
  std::map<std::string, std::vector<Names>> unsynced_names;  // By folder, oldest first.
};

struct Scanner : rocksdb::FSSequentialFile {
  Scanner(Medium&, std::shared_ptr<Inode> file) : inode(std::move(file)) {}
  IOStatus Read(size_t size, Io, Slice* result, char* scratch, Debug) override {
    *result = inode->Read(offset, size, scratch);
    return Skip(result->size());
  }
  IOStatus Skip(uint64_t size) override {
    offset += size;
    return {};
  }
  std::shared_ptr<Inode> inode;
  uint64_t offset = 0;
};

struct Seeker : rocksdb::FSRandomAccessFile {
  Seeker(Medium&, std::shared_ptr<Inode> file) : inode(std::move(file)) {}
  IOStatus Read(uint64_t at, size_t size, Io, Slice* result, char* scratch, Debug) const override {
    *result = inode->Read(at, size, scratch);
    return {};
  }
  std::shared_ptr<Inode> inode;
};

struct Appender : rocksdb::FSWritableFile {
  Appender(Medium& on, std::shared_ptr<Inode> file) : medium(on), inode(std::move(file)) {}
  using FSWritableFile::Append;
  IOStatus Append(const Slice& data, Io, Debug) override {
    const bool could_write = !medium.fate.death && !medium.full;
    IOStatus status = medium.Change(true);
    if (could_write)
      inode->bytes.append(data.data(),
                          status.ok() ? data.size() : medium.fate.Below(data.size() + 1));
    return status;
  }
  IOStatus Allocate(uint64_t offset, uint64_t size, Io, Debug) override {
    if (inode->is_log && !medium.fate.death && !medium.full) inode->lengthened = offset + size;
    return {};
  }
  IOStatus Close(Io, Debug) override {
    if (!medium.fate.death && medium.fate.OneIn(2)) inode->lengthened = 0;  // It is not synced.
    return {};
  }
  IOStatus Flush(Io, Debug) override { return {}; }
  IOStatus Sync(Io, Debug) override { return medium.Sync(*inode); }
  uint64_t GetFileSize(Io, Debug) override { return inode->bytes.size(); }
  Medium& medium;
  std::shared_ptr<Inode> inode;
};

// For the watermark, which lies in one sector and so is never torn.
struct Overwriter : rocksdb::FSRandomRWFile {
  Overwriter(Medium& on, std::shared_ptr<Inode> file) : medium(on), inode(std::move(file)) {}
  IOStatus Write(uint64_t at, const Slice& data, Io, Debug) override {
    if (IOStatus status = medium.Change(true); !status.ok()) return status;
    if (!inode->overwritten) inode->overwritten = inode->bytes;
    inode->bytes.replace(at, data.size(), data.ToStringView());
    return {};
  }
  IOStatus Read(uint64_t at, size_t size, Io, Slice* result, char* scratch, Debug) const override {
    *result = inode->Read(at, size, scratch);
    return {};
  }
  IOStatus Close(Io, Debug) override { return {}; }
  IOStatus Flush(Io, Debug) override { return {}; }
  IOStatus Sync(Io, Debug) override { return medium.Sync(*inode); }
  Medium& medium;
  std::shared_ptr<Inode> inode;
};

struct OpenFolder : rocksdb::FSDirectory {
  OpenFolder(Medium& on, std::string name) : medium(on), path(std::move(name)) {}
  IOStatus Fsync(Io, Debug) override {
    return medium.Sync([&] { medium.PersistNames(path, medium.unsynced_names[path].size()); });
  }
  IOStatus Close(Io, Debug) override { return {}; }
  Medium& medium;
  std::string path;
};

// RocksDB would pause for a second after a job has failed.
struct SleeplessClock : rocksdb::SystemClockWrapper {
  SleeplessClock() : SystemClockWrapper(SystemClock::Default()) {}
  const char* Name() const override { return "SleeplessClock"; }
  void SleepForMicroseconds(int) override {}
};

}  // namespace

class MemoryDisk::Files : public rocksdb::FileSystemWrapper {
 public:
  template <typename File>
  using Out = std::unique_ptr<File>*;

  explicit Files(Fate& fate) : FileSystemWrapper(FileSystem::Default()), medium{fate} {}
  const char* Name() const override { return "MemoryDisk"; }

  IOStatus NewSequentialFile(Path path, Opening, Out<rocksdb::FSSequentialFile> file,
                             Debug) override {
    return Open<Scanner>(path, file);
  }
  IOStatus NewRandomAccessFile(Path path, Opening, Out<rocksdb::FSRandomAccessFile> file,
                               Debug) override {
    return Open<Seeker>(path, file);
  }
  IOStatus NewRandomRWFile(Path path, Opening, Out<rocksdb::FSRandomRWFile> file, Debug) override {
    return Open<Overwriter>(path, file);
  }
  IOStatus ReopenWritableFile(Path path, Opening, Out<rocksdb::FSWritableFile> file,
                              Debug) override {
    return Open<Appender>(path, file);
  }
  IOStatus NewWritableFile(Path path, Opening, Out<rocksdb::FSWritableFile> file, Debug) override {
    if (IOStatus status = medium.Change(true); !status.ok()) return status;
    medium.Rename({{path, std::make_shared<Inode>(Inode{.is_log = path.ends_with(".log")})}});
    return Open<Appender>(path, file);
  }
  IOStatus NewDirectory(Path path, Io, Out<rocksdb::FSDirectory> folder, Debug) override {
    *folder = std::make_unique<OpenFolder>(medium, path);
    return {};
  }

  IOStatus FileExists(Path path, Io, Debug) override {
    const auto inside = medium.names.lower_bound(path + "/");
    const bool is_folder = inside != medium.names.end() && inside->first.starts_with(path + "/");
    return is_folder || medium.names.contains(path) ? IOStatus::OK() : IOStatus::NotFound();
  }
  IOStatus GetChildren(Path folder, Io, std::vector<std::string>* children, Debug) override {
    children->clear();
    for (const auto& [path, inode] : medium.names) {
      if (FolderOf(path) == folder) children->push_back(path.substr(folder.size() + 1));
    }
    return {};
  }
  IOStatus GetChildrenFileAttributes(Path folder, Io io,
                                     std::vector<rocksdb::FileAttributes>* files,
                                     Debug debug) override {
    // NOLINTNEXTLINE(bugprone-parent-virtual-call): the wrapper would ask the real disk.
    return FileSystem::GetChildrenFileAttributes(folder, io, files, debug);
  }
  IOStatus GetFileSize(Path path, Io, uint64_t* size, Debug) override {
    if (!medium.names.contains(path)) return IOStatus::PathNotFound(path);
    *size = medium.names[path]->length();
    return {};
  }
  // Without it, RocksDB starts no thread to wait for room.
  IOStatus GetFreeSpace(Path, Io, uint64_t*, Debug) override { return IOStatus::NotSupported(); }

  IOStatus DeleteFile(Path path, Io, Debug) override {
    if (!medium.names.contains(path)) return IOStatus::PathNotFound(path);
    IOStatus status = medium.Change(false);
    if (status.ok()) medium.Rename({{path, nullptr}});
    return status;
  }
  IOStatus RenameFile(Path from, Path to, Io, Debug) override {
    if (!medium.names.contains(from)) return IOStatus::PathNotFound(from);
    IOStatus status = medium.Change(false);
    if (status.ok()) medium.Rename({{from, nullptr}, {to, medium.names[from]}});
    return status;
  }
  IOStatus CreateDirIfMissing(Path, Io, Debug) override { return {}; }
  IOStatus LockFile(Path, Io, rocksdb::FileLock** lock, Debug) override {
    *lock = nullptr;
    return {};
  }

  Medium medium;

 private:
  template <typename RecordKind, typename File>
  IOStatus Open(Path path, Out<File> file) {
    if (!medium.names.contains(path)) return IOStatus::PathNotFound(path);
    *file = std::make_unique<RecordKind>(medium, medium.names[path]);
    return {};
  }
};

class MemoryDisk::Jobs : public rocksdb::EnvWrapper {
 public:
  explicit Jobs(Env* files) : EnvWrapper(files) {
    file_system_ = files->GetFileSystem();
    system_clock_ = std::make_shared<SleeplessClock>();
  }
  using Function = void (*)(void*);

  void Schedule(Function run, void* argument, Priority, void* tag, Function cancel) override {
    waiting_.push_back({run, cancel, argument, tag});
  }
  int UnSchedule(void* tag, Priority) override {
    return static_cast<int>(waiting_.remove_if([&](const Job& job) {
      if (job.tag == tag && job.cancel != nullptr) job.cancel(job.argument);
      return job.tag == tag;
    }));
  }

  void Run() {
    for (size_t left = waiting_.size(); left > 0; --left) {
      const Job job = waiting_.front();
      waiting_.pop_front();
      job.run(job.argument);
    }
  }

 private:
  struct Job {
    Function run, cancel;
    void *argument, *tag;
  };
  std::list<Job> waiting_;
};

MemoryDisk::MemoryDisk(Fate& fate)
    : files_(std::make_shared<Files>(fate)),
      with_files_(rocksdb::NewCompositeEnv(files_)),
      jobs_(std::make_unique<Jobs>(with_files_.get())) {}

MemoryDisk::~MemoryDisk() = default;

rocksdb::Env* MemoryDisk::env() { return jobs_.get(); }
void MemoryDisk::RunJobs() { jobs_->Run(); }
void MemoryDisk::MakeRoom() { files_->medium.full = false; }

void MemoryDisk::LosePower() {
  Medium& medium = files_->medium;
  Fate& fate = medium.fate;
  for (const auto& [folder, changes] : medium.unsynced_names)
    medium.PersistNames(folder, fate.Below(changes.size() + 1));
  medium.names = medium.synced_names;
  for (const auto& [path, inode] : medium.names) {
    if (inode->overwritten && fate.OneIn(2)) inode->bytes = *inode->overwritten;
    inode->overwritten.reset();
    const size_t unsynced = inode->bytes.size() - inode->synced;
    const size_t torn = fate.Below(unsynced + 1);
    const size_t kept = std::array{size_t{0}, torn, unsynced}.at(fate.Below(3));
    inode->bytes.resize(inode->synced + kept);
    if (inode->is_log && kept > 0 && fate.OneIn(3))
      inode->bytes[inode->synced + fate.Below(kept)] ^= 0x55;
    // Within a file's length, a later part of a write may land without an earlier one.
    if (inode->lengthened > inode->synced && kept > 0 && fate.OneIn(3))
      std::fill_n(inode->bytes.begin() + inode->synced, fate.Below(kept), '\0');
    inode->synced = inode->bytes.size();
  }
}

}  // namespace interlock::simulation
