// Turns packed keys and arguments into words and back, numbering their strings. CallOf() is for
// any reader that has the result pinned, and the rest for the writer.
//
// Each result holds one use of each of its strings until it is removed, so a number keeps its
// meaning for as long as a reader can see it.
#pragma once

#include <mutex>
#include <span>

#include "daemon/backend/software/tables/result.h"
#include "daemon/backend/software/tables/string_numbers.h"
#include "model/base/status.h"

namespace interlock::tables {

class RowWords {
 public:
  // `program` must outlive it.
  explicit RowWords(const Program& program) : program_(program) {}

  // The words last until the next call of any method.
  RowKey Key(const TableShape& table, BytesView packed);
  // The key that a packet with these values has, one for each field.
  StatusOr<Words> PacketKey(const TableShape& table, std::span<const Bytes> values) const;

  // `key` is what Key() has just returned. A refusal changes nothing.
  StatusOr<Result*> MakeResult(const TableShape& table, const RowKey& key, const Call& call,
                               Version born);
  void ReleaseStrings(const TableShape& table, const Result& result);

  Call CallOf(const Result& result) const;

 private:
  // Calls `visit(field, words)` for each argument.
  template <typename Visit>
  void VisitArguments(const Result& result, const Visit& visit) const;
  void Append(Words& words, const Field& field, BytesView value) const;

  const Program& program_;
  mutable std::mutex
      strings_mutex_;  // Held to change the numbers, and by other threads to read them.
  StringNumbers strings_;
  // Kept between writes for their capacity.
  Words key_;
  Words arguments_;
};

}  // namespace interlock::tables
