// Turns packed keys and arguments into words and back, translating their values. The const methods
// are for any thread, with the result pinned, and the rest for the writer.
//
// Each result holds one use of each of its strings until it is removed, so a number keeps its
// meaning for as long as a reader can see it.
#pragma once

#include <span>

#include <absl/container/flat_hash_map.h>

#include "daemon/backend/software/tables/result.h"
#include "daemon/backend/software/tables/string_numbers.h"
#include "model/base/mutex.h"
#include "model/base/status.h"
#include "model/device/data_plane.h"
#include "model/device/plan.h"

namespace interlock::tables {

class RowWords {
 public:
  // `program` must outlive it. A port without a number becomes `drop_port`.
  RowWords(const Program& program, uint32_t drop_port) : program_(program), drop_port_(drop_port) {}

  uint32_t drop_port() const { return drop_port_; }

  // The words last until the next call of any method.
  RowKey Key(const TableShape& table, BytesView packed);
  // The key that a packet with these values has, one for each field.
  StatusOr<Words> PacketKey(const TableShape& table, std::span<const Bytes> values) const;

  // `key` is what Key() has just returned. A refusal changes nothing.
  StatusOr<Result*> MakeResult(const TableShape& table, const RowKey& key, const Call& call,
                               Version born, bool has_direct);
  void ReleaseStrings(const TableShape& table, const Result& result);

  // Takes the numbers that the strings of `device` would have after the plan.
  Status Foresee(const RowWords& device, const Plan& plan);

  Call CallOf(const Result& result) const;
  // The reverse of PacketKey().
  KeyValues ValuesOf(const TableShape& table, const uint64_t* key) const;

  // As in AutomaticNumbers.
  std::optional<uint64_t> FindNumber(const Field& field, BytesView text) const;
  std::optional<Bytes> FindText(const Field& field, uint64_t number) const;

 private:
  void Append(Words& words, const Field& field, BytesView value) const;
  // The call that a result's words stand for, without its cells.
  Call ReadArguments(const Result& result) const;

  const Program& program_;
  const uint32_t drop_port_;
  mutable Mutex strings_mutex_;
  StringNumbers strings_ IL_GUARDED_BY(strings_mutex_);
  // The arguments that their words do not tell: a port's second name, or a value without a number.
  absl::flat_hash_map<const Result*, Bytes> written_ IL_GUARDED_BY(strings_mutex_);
  // Kept between writes for their capacity.
  Words key_;
  Words arguments_;
};

}  // namespace interlock::tables
