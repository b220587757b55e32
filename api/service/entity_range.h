// The entities of one table, profile or kind in a frozen state, in the order of their keys.
//
// Front ends read the intent through these, and know nothing of how ids are laid out. The state
// must outlive a range, and the range its cursors.
#pragma once

#include "model/intent/state.h"

namespace interlock {

class EntityRange {
 public:
  class Cursor {
   public:
    bool valid() const { return cursor_.within(prefix_); }
    Entity operator*() const { return Decode(cursor_.key(), cursor_.value()); }
    void operator++() { cursor_.Next(); }
    bool operator==(std::nullptr_t) const { return !valid(); }
    // These last as long as the state. The position is what After() takes; in a whole table it is
    // the entry's key.
    BytesView id() const { return cursor_.key(); }
    BytesView position() const { return id().substr(prefix_.size()); }

   private:
    friend class EntityRange;
    Cursor(SharedMap::Cursor cursor, BytesView prefix)
        : cursor_(std::move(cursor)), prefix_(prefix) {}

    SharedMap::Cursor cursor_;
    BytesView prefix_;
  };

  // The entries whose keys start so. The default comes first, if it has been changed.
  EntityRange(const State& state, TableIndex table, BytesView key_start = {})
      : state_(state), prefix_(IdOf(table, key_start)) {}
  // Members or groups.
  EntityRange(const State& state, ProfileIndex profile, RecordKind kind)
      : state_(state), prefix_(IdPrefix(kind, Raw(profile))) {}
  // All notes, or the reservations, members or groups of all tables and profiles.
  EntityRange(const State& state, RecordKind kind)
      : state_(state),
        prefix_(kind == RecordKind::kNote ? IdOf(Note()) : NumberBytes(Raw(kind), 1)) {}

  // Tells this range from any other of the program.
  const Bytes& name() const { return prefix_; }

  Cursor begin() const { return {state_.entities().Seek(prefix_), prefix_}; }
  static std::nullptr_t end() { return nullptr; }
  // A zero byte at its end makes the least key above another. So an empty position skips a default.
  Cursor After(BytesView position) const {
    return {state_.entities().Seek(Bytes(prefix_).append(position) + '\0'), prefix_};
  }

 private:
  const State& state_;
  const Bytes prefix_;
};

}  // namespace interlock
