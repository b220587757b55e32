// Turns what the machine does with one packet into a trace's steps and story.
//
// It only listens: a packet takes the same path with or without it.
#pragma once

#include <map>

#include <fmt/core.h>

#include "daemon/backend/software/pipeline/code/code.h"
#include "daemon/backend/software/tables/table_set.h"
#include "model/device/traced_intent.h"

namespace interlock::pipeline {

// How an architecture marks a packet to drop: a field holds a value.
struct DropMark {
  std::string_view field;
  Slot slot = 0;
  uint64_t value = 0;
};

// Takes what the program itself logs.
class ProgramLog {
 public:
  virtual ~ProgramLog() = default;
  virtual void Log(std::string_view message) = 0;
};

// The note's text, with its values filled in.
std::string SpellNote(const Note& note, const uint64_t* slots);

class Tracer {
 public:
  // `words` are those of the rows that the packet meets. Without `names`, only rows can be told of.
  Tracer(const Code& code, const Program& program, const tables::RowWords& words,
         const IntentNames* names, DropMark drop, PacketTrace& packet_trace)
      : code_(code),
        words_(words),
        names_(names),
        program_(names != nullptr ? names->program() : program),
        drop_(drop),
        packet_trace_(packet_trace) {}

  void Say(std::string sentence);
  void OnNote(const Note& note, const uint64_t* slots);
  void ParserFailed(uint64_t error);

  // A copy leaves, with so many bytes.
  void Emitted(const uint64_t* slots, size_t bytes);

  // These follow one of the device's tables, in this order. A row is null for a miss.
  void TableLooked(TableIndex table, const uint64_t* key, const tables::Result* hit,
                   const tables::Result& used);
  void LoweredLooked(DeviceTableIndex table, const uint64_t* key, const tables::Result* row);
  void Selected(const Selection& selection) { selection_ = selection; }
  void LookupsEnded();
  // It stands for those four where the intent supplies the rows.
  void Supplied(TableIndex table, const uint64_t* key, LookupSteps lookups,
                const std::optional<Selection>& selection);
  // These two come after either.
  void ActionRuns(const tables::Result* row);
  void Metered(std::string_view meter, tables::Colour colour);

  // No one is to blame for a drop yet, and what is extracted from now on is a copy's.
  void BeginControl() {
    marker_.clear();
    arriving_ = false;
  }
  // For a packet that is marked to drop.
  void Dropped(std::string_view control);

 private:
  void BeginStep(TableIndex table, const uint64_t* key);
  void AddLookup(DeviceTableIndex table, const tables::Result* hit, const tables::Result& used);
  std::string SpellLookedUp() const;
  void TellEntry();
  void TellGroup();
  void TellMember();

  const Code& code_;
  const tables::RowWords& words_;
  const IntentNames* const names_;
  const Program& program_;
  DropMark drop_;
  PacketTrace& packet_trace_;
  bool arriving_ = true;
  std::map<uint32_t, size_t> extracted_;  // By header, where its fields start among `in_fields`.
  size_t listed_actions_ = 0;
  // Of the table under way.
  PacketStep step_;
  const uint64_t* key_ = nullptr;
  std::optional<Selection> selection_;
  std::string missing_row_;
  std::string marker_;  // The action that marked the packet to drop.
};

}  // namespace interlock::pipeline
