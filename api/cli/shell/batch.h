// The updates that the daemon has not yet taken, with the way back.
//
// Whatever changes the mirror says here how to undo it, so that a refusal costs no reload. A thing
// that holds a list is spelled only when the batch is sent, however many lines have changed it.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "api/cli/shell/catalog.h"

namespace interlock::shell {

// The start of the name of every note that the shell keeps.
inline constexpr char kNotePrefix[] = "shell/";

class Batch {
 public:
  // A group, multicast group or value set.
  struct List {
    Json update;  // Its thing lacks the list.
    const char* key = nullptr;
    std::function<Json()> items;
    int line = 0;  // That changed it last.

    Json Whole() const;
  };

  bool empty() const { return updates_.empty() && lists_.empty(); }
  // All but the lists, which follow them.
  const std::vector<Json>& updates() const { return updates_; }
  const ByName<List>& lists() const { return lists_; }
  // The items of a transaction's `updates`, with commas between them.
  std::string Spell() const;

  void Send(const char* op, const std::string& kind, const Json& thing);
  // `items` gives the thing's `key` as the mirror has it by then.
  void SendList(const char* op, const std::string& kind, const Json& thing, const char* key,
                std::function<Json()> items);
  void WriteNote(const std::string& name, const Json& text) {
    Send("upsert", "note", {{"name", name}, {"text", text.dump()}});
  }
  void DeleteNote(const std::string& name) { Send("delete", "note", {{"name", name}}); }

  // Says that the daemon might refuse the state after this line, and yet take a later one.
  void MarkDoubtful() { doubtful_ = true; }
  bool doubtful() const { return doubtful_; }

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
  void Undo();

  // For a rehearsal, which undoes nothing: takes updates(), and sets the line of later changes.
  std::vector<Json> TakeUpdates();
  void set_line(int line) { line_ = line; }

 private:
  std::vector<Json> updates_;
  ByName<List> lists_;
  std::vector<std::function<void()>> undo_;
  bool doubtful_ = false;
  int line_ = 0;
};

}  // namespace interlock::shell
