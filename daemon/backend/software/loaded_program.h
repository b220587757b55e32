// All that the software device holds for one program. Packet threads keep it alive by shared_ptr.
#pragma once

#include <deque>
#include <memory>

#include "daemon/backend/software/pipeline/pipeline.h"
#include "daemon/backend/software/sorted_rows.h"
#include "daemon/backend/software/tables/table_set.h"
#include "model/base/mutex.h"

namespace interlock {

struct LoadedProgram {
  std::shared_ptr<const Program> program;
  std::shared_ptr<const tables::TableSet> tables;
  std::unique_ptr<pipeline::Pipeline> pipeline;  // Null with a P4Info alone.
  std::deque<SortedRows> rows;

  Mutex writer;                                                // No packet takes it.
  tables::TableSet* writable IL_GUARDED_BY(writer) = nullptr;  // The same tables.

  bool Runs(const Program& other) const {
    return program.get() == &other || program->files == other.files;
  }
};

}  // namespace interlock
