// The updates that the daemon has not yet taken, as JSON.
//
// A thing that holds a list is spelled only when the batch is sent, however many lines have changed
// it.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "api/bmv2/batch.h"
#include "api/cli/shell/catalog.h"

namespace interlock::shell {

class Batch final : public bmv2::Batch {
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
  void WriteNote(const Note& note) override {
    Send("upsert", "note", {{"name", note.name}, {"text", note.text}});
  }
  void DeleteNote(const std::string& name) override { Send("delete", "note", {{"name", name}}); }
  void CreateMulticastGroup(uint64_t id) override {
    Send("upsert", "multicast_group", {{"id", id}, {"replicas", Json::array()}});
  }
  void ChangeMulticastGroup(uint64_t id,
                            std::function<std::vector<bmv2::Replica>()> replicas) override;
  void DeleteMulticastGroup(uint64_t id) override {
    Send("delete", "multicast_group", {{"id", id}});
  }

  // Undoes the changes, and forgets their updates.
  void Discard();

  // For a rehearsal, which undoes nothing: takes updates(), and sets the line of later changes.
  std::vector<Json> TakeUpdates();
  void set_line(int line) { line_ = line; }

 private:
  std::vector<Json> updates_;
  ByName<List> lists_;
  int line_ = 0;
};

}  // namespace interlock::shell
