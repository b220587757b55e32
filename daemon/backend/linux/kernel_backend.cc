#include "daemon/backend/linux/kernel_backend.h"

#include <algorithm>
#include <cerrno>

#include <spdlog/spdlog.h>

#include "daemon/backend/linux/dump.h"
#include "daemon/backend/linux/kernel_events.h"

namespace interlock {
namespace kernel {
namespace {

// How often work is begun, if links change under it.
constexpr int kAttempts = 3;

Status NotLoaded() { return Unavailable("the linux backend has no program yet; see the health"); }

Status Refused(const std::string& object, const Netlink::Refusal& refusal) {
  if (refusal.error == EEXIST)
    return AlreadyExists("{} belongs to someone else; remove it, or do without it", object);
  if (refusal.error == EPERM)
    return PermissionDenied("the kernel refused {}; give the daemon CAP_NET_ADMIN", object);
  return FailedPrecondition("the kernel refused {}: {}", object, refusal.words);
}

class KernelBackend final : public Backend, public RowLookup, public RowDump {
 public:
  KernelBackend(Objects objects, Listener listener)
      : objects_(std::move(objects)), listener_(std::move(listener)) {}

  Capabilities capabilities() override { return {.lookup = this, .dump = this}; }

  StatusOr<DeviceTraits> Describe(const Program& program) override { return TraitsFor(program); }

  Status Check() override {
    if (!rows_) return NotLoaded();
    listener_.Collect(rows_->interfaces(), events_);
    return unsure_ || LinksMatter() ? Unavailable("a link has changed") : OkStatus();
  }

  StatusOr<std::string> ExistingRows() override { return DumpRows(objects_); }
  StatusOr<ProgramFiles> RunningProgram() override { return ProgramFiles{std::string(P4Info())}; }
  StatusOr<Inventory> TakeInventory(const Program& program) override {
    return InventoryOf(objects_, program);
  }

  Status Load(std::shared_ptr<const Program> program) override {
    if (!rows_ || rows_->program().files != program->files) {
      IL_ASSIGN_OR_RETURN(const DeviceTraits traits, TraitsFor(*program));
      if (program->files.device != traits)
        return FailedPrecondition("the stored program is another backend's; load it again");
      // The kernel runs one program, however the files spell it, so each inherits what is there.
      const bool wipe = rows_ && rows_->program().files.epoch != program->files.epoch;
      rows_.emplace(std::move(program));
      unsure_ = true;
      IL_RETURN_IF_ERROR(ReadInterfaces());
      if (wipe) IL_RETURN_IF_ERROR(Wipe());
    }
    if (!unsure_) IL_RETURN_IF_ERROR(CatchUp(false));
    if (unsure_) IL_RETURN_IF_ERROR(AdoptAll());
    unsure_ = false;
    return RemoveMismatchedGroups();
  }

  Applied Apply(std::span<const Write> batch) override {
    std::vector<bool> done(batch.size());
    if (!rows_) return {NotLoaded(), done};
    Status status;
    for (int attempt = 1; attempt <= kAttempts; ++attempt) {
      if (const Status caught = CatchUp(true); !caught.ok()) return {caught, done};
      status = OkStatus();
      if (const Status sent = Send(batch, done, status); !sent.ok()) {
        unsure_ = true;
        return {sent};
      }
      if (status.ok() || !LinksHaveMoved()) break;
    }
    return {status, std::move(done)};
  }

  // The kernel frees nothing that a packet still uses.
  void Drain() override {}

  StatusOr<SharedMap> Read(DeviceTableIndex table) override {
    IL_RETURN_IF_ERROR(Has(table));
    for (int attempt = 1;; ++attempt) {
      IL_RETURN_IF_ERROR(CatchUp(false));
      IL_ASSIGN_OR_RETURN(const SharedMap found, objects_.Read(*rows_, table));
      listener_.Collect(rows_->interfaces(), events_);
      if (LinksMatter()) {
        if (attempt < kAttempts) continue;
        unsure_ = true;
      }
      rows_->Adopt(table, found);
      return (*rows_)[table];
    }
  }

  StatusOr<Matched> Match(DeviceTableIndex table, std::span<const Bytes> key) override {
    IL_RETURN_IF_ERROR(Has(table));
    return rows_->Match(table, key);
  }

 private:
  Status Has(DeviceTableIndex table) const {
    if (!rows_) return NotLoaded();
    if (Raw(table) < rows_->program().device_tables.size()) return OkStatus();
    return NotFound("the device has no table at position {}; check its program", Raw(table));
  }

  Status ReadInterfaces() {
    IL_ASSIGN_OR_RETURN(Interfaces interfaces, objects_.ReadInterfaces());
    rows_->SetInterfaces(std::move(interfaces));
    return OkStatus();
  }

  // Whether the news may concern the link of some member.
  bool LinksMatter() const {
    if (events_.overflowed) return true;
    if (events_.interfaces.empty()) return false;
    for (auto row = (*rows_)[rows_->members()].Seek(); row.valid(); row.Next()) {
      if (!row.key().empty() &&
          events_.interfaces.contains(InterfaceOf(DecodeRow(row.value()).call)))
        return true;
    }
    return false;
  }

  // The event for a lost carrier can come a second after the kernel has begun to refuse the link.
  bool LinksHaveMoved() {
    listener_.Collect(rows_->interfaces(), events_);
    const StatusOr<Interfaces> now = objects_.ReadInterfaces();
    events_.overflowed |= now.ok() && *now != rows_->interfaces();
    return LinksMatter();
  }

  // A foreign change is left for an audit to find and count, except before a write: the kernel
  // would let a replace or a delete hit an object that has changed hands.
  Status CatchUp(bool writing) {
    listener_.Collect(rows_->interfaces(), events_);
    const bool restore = LinksMatter() || (writing && events_.foreign_change);
    if (restore || !events_.interfaces.empty()) IL_RETURN_IF_ERROR(ReadInterfaces());
    if (restore) IL_RETURN_IF_ERROR(Restore());
    events_ = {.foreign_change = events_.foreign_change && !restore};
    return OkStatus();
  }

  // Brings the kernel to the image of each row. What it refuses is left to the engine's repair.
  Status Restore() {
    bool refused = false;
    for (const DeviceTableIndex table : rows_->Tables()) {
      IL_ASSIGN_OR_RETURN(const SharedMap found, objects_.Read(*rows_, table));
      for (auto row = (*rows_)[table].Seek(); row.valid(); row.Next()) {
        const std::optional<BytesView> held = found.Find(row.key());
        const auto has = held ? std::optional(DecodeRow(*held).call) : std::nullopt;
        const auto image = rows_->Image(table, row.key(), DecodeRow(row.value()).call);
        if (has == image) continue;
        if (image && image->action == kNoAction) {
          refused = true;
        } else {
          objects_.Change(*rows_, table, row.key(), has.has_value(), image, 0);
        }
      }
      IL_ASSIGN_OR_RETURN(const auto refusals, objects_.Finish());
      refused |= !refusals.empty();
    }
    unsure_ |= refused;
    return refused ? AdoptAll() : OkStatus();
  }

  // Users go first, while the rows that they point at still tell which of them are held back.
  Status AdoptAll() {
    IL_RETURN_IF_ERROR(ReadInterfaces());
    auto tables = rows_->Tables();
    std::reverse(tables.begin(), tables.end());
    for (const DeviceTableIndex table : tables) {
      IL_ASSIGN_OR_RETURN(const SharedMap found, objects_.Read(*rows_, table));
      rows_->Adopt(table, found);
    }
    return OkStatus();
  }

  // Groups and routes go with their members. What is refused stays, and is read as a row.
  Status Wipe() {
    for (const DeviceTableIndex table : rows_->Tables()) {
      IL_ASSIGN_OR_RETURN(const SharedMap found, objects_.Read(*rows_, table));
      for (auto row = found.Seek(); row.valid(); row.Next())
        objects_.Change(*rows_, table, row.key(), true, std::nullopt, 0);
      IL_RETURN_IF_ERROR(objects_.Finish().status());
    }
    return OkStatus();
  }

  // No replace can change a group's kind or its number of buckets.
  Status RemoveMismatchedGroups() {
    IL_ASSIGN_OR_RETURN(const SharedMap found, objects_.Read(*rows_, rows_->groups()));
    bool any = false;
    for (auto row = found.Seek(); row.valid(); row.Next()) {
      if (DecodeRow(row.value()).call.action != kNoAction) continue;
      objects_.Change(*rows_, rows_->groups(), row.key(), true, std::nullopt, 0);
      any = true;
    }
    IL_RETURN_IF_ERROR(objects_.Finish().status());
    return any ? AdoptAll() : OkStatus();
  }

  // Tries the writes that are not done, and notes the first refusal. An error means that their fate
  // is unknown.
  Status Send(std::span<const Write> batch, std::vector<bool>& done, Status& first) {
    const auto fail = [&](const Write& write, const Status& cause) {
      if (first.ok()) first = At("table " + rows_->program()[write.table].name, cause);
    };
    std::vector<std::optional<Call>> replaced(batch.size());
    bool revived = false;
    for (size_t i = 0; i < batch.size(); ++i) {
      if (done[i]) continue;
      const Write& write = batch[i];
      if (const Status admitted = rows_->Admit(write); !admitted.ok()) {
        fail(write, admitted);
        break;
      }
      if (write.before) replaced[i] = rows_->Find(write.table, write.key);
      const auto call = write.after ? std::optional(write.after->call) : std::nullopt;
      const std::optional<Call> has = rows_->Image(write.table, write.key, replaced[i]);
      const std::optional<Call> image = rows_->Image(write.table, write.key, call);
      if (has != image) objects_.Change(*rows_, write.table, write.key, has.has_value(), image, i);
      const bool member = write.table == rows_->members();
      revived |= (member || write.table == rows_->groups()) && write.before && !has && image;
      if (member && call && !image) {
        spdlog::warn("interface {} is down or absent, so a member waits for it",
                     InterfaceOf(*call));
      }
      rows_->Set(write.table, write.key, call);
      done[i] = true;
    }
    IL_ASSIGN_OR_RETURN(const auto refusals, objects_.Finish());
    for (const Netlink::Refusal& refusal : refusals) {
      const Write& write = batch[refusal.tag];
      if (!write.after && (refusal.error == ESRCH || refusal.error == ENOENT)) continue;
      rows_->Set(write.table, write.key, replaced[refusal.tag]);
      done[refusal.tag] = false;
      fail(write, Refused(objects_.Spell(*rows_, write.table, write.key), refusal));
    }
    // The rows that were held back with it return too.
    return revived ? Restore() : OkStatus();
  }

  Objects objects_;
  Listener listener_;
  std::optional<Rows> rows_;
  KernelEvents events_;
  bool unsure_ = false;  // The rows may not be what the engine wrote, until the next Load().
};

}  // namespace
}  // namespace kernel

StatusOr<std::unique_ptr<Backend>> MakeKernelBackend(const KernelOptions& options) {
  IL_ASSIGN_OR_RETURN(kernel::Socket socket, kernel::OpenSocket());
  kernel::Objects objects(options, std::move(socket));
  IL_ASSIGN_OR_RETURN(kernel::Listener listener, kernel::Listener::Open(options, objects.port()));
  return std::make_unique<kernel::KernelBackend>(std::move(objects), std::move(listener));
}

}  // namespace interlock
