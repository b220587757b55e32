// Turns what the machine does with one packet into a trace's steps and story.
//
// It only listens: a packet takes the same path with or without it.
#pragma once

#include <fmt/core.h>

#include "daemon/backend/software/pipeline/code/code.h"
#include "daemon/backend/software/tables/table_set.h"
#include "model/device/data_plane.h"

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
  Tracer(const Code& code, const tables::TableSet& tables, DropMark drop, PacketTrace& packet_trace)
      : code_(code),
        tables_(tables),
        program_(tables.program()),
        drop_(drop),
        packet_trace_(packet_trace) {}

  void Say(std::string sentence);
  void OnNote(const Note& note, const uint64_t* slots);
  void ParserFailed(uint64_t error);

  // These follow one table, in this order. A row is null for a miss.
  void TableLooked(TableIndex table, const uint64_t* key, const tables::Result* hit,
                   const tables::Result& used);
  void LoweredLooked(DeviceTableIndex table, const uint64_t* key, const tables::Result* row);
  void Selected(uint64_t group, uint64_t size, uint64_t hash, uint64_t slot);
  void ActionRuns(const tables::Result* row);
  void Metered(std::string_view meter, tables::Colour colour);

  // A control starts, with no one to blame for a drop.
  void ForgetMarks() { marker_.clear(); }
  // For a packet that is marked to drop.
  void Dropped(std::string_view control);

 private:
  void AddLookup(DeviceTableIndex table, const tables::Result* hit, const tables::Result& used);

  const Code& code_;
  const tables::TableSet& tables_;
  const Program& program_;
  DropMark drop_;
  PacketTrace& packet_trace_;
  TableIndex table_{};
  bool recording_ = false;  // The table has a step, within the limit.
  std::string marker_;      // The action that marked the packet to drop.
};

}  // namespace interlock::pipeline
