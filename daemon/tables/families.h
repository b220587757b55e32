// The direct counter and meter that the rows of one entry share. It belongs to the writer.
//
// An entry's state lasts for as long as one of its rows has joined and not left.
#pragma once

#include <absl/container/node_hash_map.h>

#include "daemon/tables/result.h"

namespace interlock::tables {

class Families {
 public:
  // What a new row of the entry has, but for its rates.
  Direct Join(const Bytes& entry) {
    auto& [key, family] = *families_.try_emplace(entry).first;
    if (family.rows++ == 0) family.state = std::make_shared<RowState>();
    return {.state = family.state, .entry = &key};
  }

  // Takes what Join() gave.
  void Leave(const Direct& row) {
    const auto family = families_.find(*row.entry);
    if (--family->second.rows == 0) families_.erase(family);
  }

  // Null if no row of the entry has joined.
  RowState* StateOf(BytesView entry) const {
    const auto family = families_.find(Bytes(entry));
    return family != families_.end() ? family->second.state.get() : nullptr;
  }

 private:
  struct Family {
    size_t rows = 0;
    std::shared_ptr<RowState> state;
  };

  absl::node_hash_map<Bytes, Family> families_;
};

}  // namespace interlock::tables
