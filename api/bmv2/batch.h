// One transaction under way: where the handles' changes go, and the way back. A front end turns the
// changes into updates.
//
// Whatever changes a table of handles says here how to undo it, so that a refusal costs no reload.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "api/bmv2/notes.h"

namespace interlock::bmv2 {

// An instance, which bmv2 calls a rid, and a port.
using Replica = std::pair<uint64_t, Port>;

class Batch {
 public:
  virtual ~Batch() = default;

  virtual void WriteNote(const Note& note) = 0;
  virtual void DeleteNote(const std::string& name) = 0;
  virtual void CreateMulticastGroup(uint64_t id) = 0;
  // Only the last call for a group counts. Ask for its replicas when the batch is sent, so that
  // many changes cost one list.
  virtual void ChangeMulticastGroup(uint64_t id,
                                    std::function<std::vector<Replica>()> replicas) = 0;
  virtual void DeleteMulticastGroup(uint64_t id) = 0;

  // Says that the daemon might refuse the state after this change, and yet take a later one.
  void MarkDoubtful() { doubtful_ = true; }
  bool doubtful() const { return doubtful_; }

  void OnUndo(std::function<void()> undo) { undo_.push_back(std::move(undo)); }
  // Sets an item of a map, or erases it.
  template <typename Map>
  void Assign(Map& map, const typename Map::key_type& key,
              std::optional<typename Map::mapped_type> value) {
    if (const auto old = map.find(key); old != map.end()) {
      OnUndo([&map, key, before = std::move(old->second)] { map[key] = before; });
      map.erase(old);
    } else {
      OnUndo([&map, key] { map.erase(key); });
    }
    if (value) map.emplace(key, *std::move(value));
  }
  // Takes back every change since the last Keep().
  void Undo() {
    for (; !undo_.empty(); undo_.pop_back()) undo_.back()();
    Keep();
  }
  // For changes that the daemon has taken.
  void Keep() {
    undo_.clear();
    doubtful_ = false;
  }

 private:
  std::vector<std::function<void()>> undo_;
  bool doubtful_ = false;
};

}  // namespace interlock::bmv2
