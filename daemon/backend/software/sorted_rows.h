// A table's rows in key order, for reading them back. Any thread may use it, but no packet does.
//
// Few ever read the rows, so a large batch only goes to a log, which the next read sorts in.
#pragma once

#include <deque>

#include "model/base/mutex.h"
#include "model/base/shared_map.h"
#include "model/device/plan.h"

namespace interlock {

class SortedRows {
 public:
  explicit SortedRows(const DeviceTable& table) {
    rows_.Put({}, EncodeRow({table.initial_default}));
  }

  // `in_bulk` says that it is one of many.
  void Record(const Write& write, bool in_bulk);
  // As Backend::Read() gives them.
  SharedMap Read();

 private:
  // Takes so many of the log's oldest blocks into the rows.
  void MergeLog(size_t blocks) IL_REQUIRES(mutex_);
  void Apply(BytesView place, BytesView row) IL_REQUIRES(mutex_);

  Mutex mutex_;
  SharedMap rows_ IL_GUARDED_BY(mutex_);
  // Blocks of a place and a row in turn, each after its size. The row of a delete is empty.
  std::deque<Bytes> log_ IL_GUARDED_BY(mutex_);
  // The writes since the log was last empty, and the modifies and deletes among them.
  size_t logged_ IL_GUARDED_BY(mutex_) = 0;
  size_t superseding_ IL_GUARDED_BY(mutex_) = 0;
};

}  // namespace interlock
