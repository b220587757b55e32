// A table's rows in key order, for reading them back. Packets do not use it.
//
// Few ever read the rows, so a large batch only goes to a log, which the next read sorts in.
#pragma once

#include <deque>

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
  const SharedMap& Read();

 private:
  void Apply(BytesView place, BytesView row);

  SharedMap rows_;
  // Blocks of a place and a row in turn, each after its size. The row of a delete is empty.
  std::deque<Bytes> log_;
  size_t superseding_ = 0;  // The modifies and deletes among them.
  size_t logged_ = 0;
};

}  // namespace interlock
