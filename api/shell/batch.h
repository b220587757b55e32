// The updates that the daemon has not yet taken, with the way back.
//
// Whatever changes the mirror says here how to undo it, so that a refusal costs no reload.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "api/shell/catalog.h"

namespace interlock::shell {

// The start of the name of every note that the shell keeps.
inline constexpr char kNotePrefix[] = "shell/";

class Batch {
 public:
  const std::vector<Json>& updates() const { return updates_; }

  void Send(const char* op, const std::string& kind, const Json& thing) {
    updates_.push_back({{"op", op}, {kind, thing}});
  }
  void WriteNote(const std::string& name, const Json& text) {
    Send("upsert", "note", {{"name", name}, {"text", text.dump()}});
  }
  void DeleteNote(const std::string& name) { Send("delete", "note", {{"name", name}}); }

  void OnUndo(std::function<void()> undo) { undo_.push_back(std::move(undo)); }
  // Sets an item of the mirror, or erases it.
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

  void Undo() {
    for (; !undo_.empty(); undo_.pop_back()) undo_.back()();
    updates_.clear();
  }

 private:
  std::vector<Json> updates_;
  std::vector<std::function<void()>> undo_;
};

}  // namespace interlock::shell
