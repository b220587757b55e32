// The rows of one trace that runs on the intent and not on the device's tables.
//
// It turns each row that the intent supplies into a result, as a write would have. What packets
// have made of an entry comes from the device, if the entry is there. It changes nothing of the
// device, and its user must hold no pin, since finding an entry's state waits for the device's
// writer.
#pragma once

#include <functional>
#include <map>
#include <memory>

#include "daemon/backend/software/tables/table_set.h"
#include "model/device/traced_intent.h"

namespace interlock::pipeline {

class SuppliedRows {
 public:
  // As TableSet::DirectOf(), but a copy. It is null for tables that have never had a row.
  using DirectFinder = std::function<std::optional<tables::Direct>(DeviceTableIndex, BytesView)>;

  // The results last as long as this object.
  struct Found {
    LookupStep lookup;
    const tables::Result* row = nullptr;  // On a miss, the default.
  };

  SuppliedRows(const tables::TableSet& tables, IntentRows& intent, DirectFinder find_direct);

  IntentRows& intent() { return intent_; }
  tables::RowWords& words() { return words_; }
  // An error if some row could not be had. The trace is then worthless.
  const Status& status() const { return status_; }

  // A key is in the form of words.h. A row that leads to a member or a group has no action.
  Found Match(TableIndex index, const uint64_t* key);
  // The result for what a member does.
  const tables::Result* ResultOf(const Call& call);

 private:
  KeyChoices ChoicesOf(const Table& table, const uint64_t* key) const;
  std::optional<Found> FindLearned(TableIndex index, const uint64_t* key);
  const tables::Result* Make(const Call& call, tables::Version born,
                             std::optional<tables::Direct> direct = std::nullopt);
  tables::Version BirthOfRates(const Table& meter, const uint64_t* key, const Call& call) const;
  tables::Direct DirectFor(const Table& table, const IntentRow& row) const;

  const tables::TableSet& tables_;
  const Program& program_;
  IntentRows& intent_;
  const DirectFinder find_direct_;
  tables::RowWords words_;
  Status status_;
  std::vector<std::unique_ptr<tables::Result>> results_;
  // A packet that comes back to an entry must find the cells that it has written.
  std::map<std::pair<TableIndex, Bytes>, const tables::Result*> entries_;
  std::map<std::pair<ActionIndex, Bytes>, const tables::Result*> calls_;
};

}  // namespace interlock::pipeline
