#include "model/plan/plan.h"

namespace interlock {

// The action in two bytes, the arrival's length in one, the arrival, and the arguments.
Bytes EncodeRow(const Row& row) {
  const size_t arrival_bytes = row.arrival == 0 ? 0 : sizeof row.arrival;
  Bytes bytes = NumberBytes(Raw(row.call.action), sizeof(ActionIndex));
  AppendNumber(bytes, arrival_bytes, 1);
  AppendNumber(bytes, row.arrival, arrival_bytes);
  return bytes.append(row.call.params);
}

Row DecodeRow(BytesView bytes) {
  Row row;
  row.call.action = static_cast<ActionIndex>(ReadNumber(Take(bytes, sizeof(ActionIndex))));
  row.arrival = ReadNumber(Take(bytes, ReadNumber(Take(bytes, 1))));
  row.call.params = bytes;
  return row;
}

size_t Plan::writes() const {
  size_t count = 0;
  for (const Stage& stage : stages) {
    for (const Batch& batch : stage) count += batch.size();
  }
  return count;
}

}  // namespace interlock
