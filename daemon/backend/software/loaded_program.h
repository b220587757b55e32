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
  std::unique_ptr<pipeline::Pipeline> pipeline;
  std::deque<SortedRows> rows;

  Mutex writer;                                                // No packet takes it.
  tables::TableSet* writable IL_GUARDED_BY(writer) = nullptr;  // The same tables.

  // Calls `visit(key, state)` for the default and each entry of a table with a direct counter or
  // meter. An entry of several rows comes several times.
  template <typename Visit>
  void ForEachRowState(DeviceTableIndex table, const Visit& visit) IL_REQUIRES(writer) {
    const SharedMap all = rows[Raw(table)].Read();
    for (auto it = all.Seek(); it.valid(); it.Next()) {
      Write row{.after = DecodeRow(it.value())};
      row.SetPlace((*program)[table], it.key());
      if (const tables::Direct* direct = writable->DirectOf(table, row.Entry()))
        visit(row.Entry(), direct->state);
    }
  }

  bool Runs(const Program& other) const {
    return program.get() == &other || program->files == other.files;
  }
};

}  // namespace interlock
