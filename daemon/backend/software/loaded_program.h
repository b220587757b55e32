// All that the software device holds for one program. Packet threads keep it alive by shared_ptr.
#pragma once

#include <deque>
#include <memory>
#include <mutex>

#include "daemon/backend/software/pipeline/pipeline.h"
#include "daemon/backend/software/sorted_rows.h"
#include "daemon/backend/software/tables/table_set.h"
#include "model/base/shared_map.h"

namespace interlock {

struct LoadedProgram {
  std::shared_ptr<const Program> program;
  std::shared_ptr<tables::TableSet> tables;
  std::unique_ptr<pipeline::Pipeline> pipeline;  // Null with a P4Info alone.

  std::mutex writer;  // Makes one thread at a time the tables' writer. No packet takes it.
  std::deque<SortedRows> rows;
};

}  // namespace interlock
