// What native code knows of its thread, and the functions that it calls.
//
// No exception can pass through native code, so these end the process instead.
#pragma once

#include "daemon/backend/software/pipeline/interpreter/interpreter.h"
#include "daemon/backend/software/pipeline/native/row_cache.h"

namespace interlock::pipeline {

struct Frame {
  uint64_t* slots = nullptr;
  Interpreter::Registers* registers = nullptr;
  RowCache* cache = nullptr;
  uint8_t* lines = nullptr;
  Interpreter* interpreter = nullptr;

  // Of the packet under way.
  uint64_t stamp = 0;  // Of the lines that count.
  const char* bytes = nullptr;
  size_t size = 0;
  uint64_t hash = 0;  // For the selector under way.
};

namespace calls {

// These are as in Interpreter.
inline uint64_t Step(Frame* frame, const Instruction* instruction) noexcept {
  return frame->interpreter->Step(*instruction) ? 1 : 0;
}
inline uint64_t Apply(Frame* frame, const TableCode* code) noexcept {
  return frame->interpreter->Apply(*code);
}
inline uint64_t Hash(Frame* frame, const Calculation* calculation) noexcept {
  return frame->interpreter->Hash(*calculation);
}
inline void TouchRow(Frame* frame, const TableCode* code, const CachedRow* line) noexcept {
  frame->interpreter->TouchRow(*code, *line->own, line->hit != 0);
}
inline void LoadCells(Frame* frame, const TableCode::Choice* choice,
                      const CachedRow* line) noexcept {
  frame->interpreter->LoadCells(*choice, *line->own);
}

// These are as in RowCache.
inline void Fill(Frame* frame, const CachedTable* table, CachedRow* line) noexcept {
  frame->cache->Fill(*table, frame->slots + table->code->key, *line);
}
inline const uint64_t* FillSlot(Frame* frame, const CachedTable* table, const CachedRow* line,
                                uint64_t* slot) noexcept {
  return frame->cache->FillSlot(*table, *line, frame->hash, slot);
}

// For a lock that native code has found taken.
inline void WaitForCell(Frame* /*frame*/, const TableCode::Choice* /*choice*/,
                        const CachedRow* line) noexcept {
  static_cast<tables::Cell*>(line->state)->lock.lock();
}

}  // namespace calls
}  // namespace interlock::pipeline
