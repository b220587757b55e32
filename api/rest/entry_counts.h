// What the direct counter and the direct meter have counted for the entries of a page.
#pragma once

#include <span>
#include <vector>

#include "api/rest/exchange.h"

namespace interlock::rest {

// The most that the counts of one entry take in an answer.
inline constexpr size_t kEntryCountsBytes = 400;

class EntryCounts {
 public:
  static StatusOr<EntryCounts> Read(const Context& context, const Program& program,
                                    TableIndex table, std::span<const Bytes> keys);
  // One object, for the key at that position.
  void Write(json::Writer& out, size_t position) const;

 private:
  std::vector<std::optional<Count>> counts_;
  std::vector<std::optional<ColourCounts>> colours_;
};

// Adds "counts", with an object for each of the packed keys, and "default_counts" to an open
// object. An object is empty where the device counts nothing.
Status WriteEntryCounts(json::Writer& out, const Context& context, const Program& program,
                        TableIndex table, std::vector<Bytes> keys);

// Adds "green", "yellow" and "red" to an open object, if there are counts.
void WriteColourKeys(json::Writer& out, const std::optional<ColourCounts>& counts);

}  // namespace interlock::rest
