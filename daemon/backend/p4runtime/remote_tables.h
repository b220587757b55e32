// The tables of a device for one program and one term: writes, reads, and what a failure did.
#pragma once

#include <functional>
#include <map>
#include <set>

#include "daemon/backend/p4runtime/binding.h"
#include "daemon/backend/p4runtime/inexact_rows.h"
#include "daemon/backend/p4runtime/link.h"
#include "daemon/backend/p4runtime/reads.h"

namespace interlock::p4device {

class RemoteTables {
 public:
  // Sees each entity of a table as the device sent it.
  using Observer = std::function<void(DeviceTableIndex, const v1::Entity&)>;
  // For tables that are only read, which needs no primary.
  static constexpr uint64_t kNoTerm = 0;

  RemoteTables(Link& link, uint64_t term, Binding binding, Observer observer = nullptr);

  const Program& program() const { return *binding_.ours; }
  // Takes over what a predecessor knows of rows that cannot be read as they are, if that still
  // holds.
  void TakeStateFrom(RemoteTables& earlier);

  // Deletes the entries that another controller gave action sets, if the device takes no members
  // beside them.
  Status RemoveActionSets();

  // As in Backend.
  Status Check();
  Applied Apply(std::span<const Write> batch);
  StatusOr<SharedMap> Read(DeviceTableIndex table);
  // As in KeyedRead.
  StatusOr<SharedMap> ReadRows(DeviceTableIndex table, std::span<const Bytes> places);
  // Whether Read() had the device's word for a table's default, or else for its other rows.
  bool CanRead(DeviceTableIndex table, bool the_default) const {
    return !unreadable_.contains({table, the_default});
  }

 private:
  // Whether each write took effect, where that is known.
  using Effects = std::span<std::optional<bool>>;

  // Updates that may go in any order, by the position of their write in the batch.
  using Round = std::map<size_t, v1::Update>;

  StatusOr<Term> OwnTerm();
  Status ReadWhatWritesNeed(std::span<const Write> batch);
  Status SendBatch(std::span<const Write> batch, Effects effects);
  Status SendPart(const Round& round, std::span<const Write> batch);
  // The updates are on one arena.
  Status SendAll(std::span<v1::Update* const> updates, std::span<const Write> writes,
                 Effects effects);
  void NoteInexactRows(DeviceTableIndex table, std::span<const Write> writes);
  Status Send(v1::WriteRequest& request, std::span<const Write> writes, Effects effects);
  Status Itemise(const std::vector<v1::Error>& errors, std::span<const Write> writes,
                 Effects effects);
  void ReadBack(std::span<const Write> writes, Effects effects);
  Status ReadInto(const Term& term, DeviceTableIndex table, std::span<const v1::Entity> filters,
                  SharedMap& rows, Absent absent = Absent::kAsAnswered);
  // The default, and the rows that these filters name. Without any list, it reads all rows.
  StatusOr<SharedMap> ReadSome(DeviceTableIndex table,
                               std::optional<std::span<const v1::Entity>> keys);
  Status ReadByKey(const Term& term, DeviceTableIndex table, std::span<const v1::Entity> filters,
                   SharedMap& rows);
  Status ReadFromAllTables(const Term& term, DeviceTableIndex table, SharedMap& rows);
  Status Take(DeviceTableIndex table, v1::Entity& entity, SharedMap& rows) const;
  int32_t MaxSizeFor(const Write& write);
  Status About(DeviceTableIndex table, const Status& status) const;

  Link& link_;
  const uint64_t term_;
  const Binding binding_;
  const Observer observer_;
  std::vector<bool> was_read_;  // For each table, whether it has been read whole.
  // The defaults (true) and other rows (false) that the device refuses to read.
  std::set<std::pair<DeviceTableIndex, bool>> unreadable_;
  // What was written to defaults and meters, which stands in for such a read.
  std::map<DeviceTableIndex, std::map<Bytes, std::optional<Row>>> written_;
  InexactRows inexact_rows_;
  // The max_size of each group that the device was seen to have, which a modify must repeat.
  std::map<std::pair<DeviceTableIndex, uint32_t>, int32_t> max_sizes_;
  // What a read of all tables has shown of those that the engine is about to ask for.
  std::map<DeviceTableIndex, SharedMap> read_ahead_;
  Clock::time_point read_ahead_until_;
  // Check() asks for a repair: now, and from a time on.
  bool doubtful_ = false;
  std::optional<Clock::time_point> doubtful_from_;
};

}  // namespace interlock::p4device
