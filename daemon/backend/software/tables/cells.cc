#include "daemon/backend/software/tables/cells.h"

#include <mutex>

#include "daemon/backend/software/tables/words.h"
#include "model/program/packing.h"

namespace interlock::tables {
namespace {

// Calls `visit(cell, argument)` under the row's lock. The argument is a view into the call.
template <typename Visit>
void VisitCells(const Program& program, const Direct& row, const std::vector<Stamp>* stamps,
                const Call& call, const Visit& visit) {
  if (row.cells.empty() || row.cells[0]->action != call.action) return;
  const std::vector<BytesView> arguments = UnpackParams(program[call.action], call.params);
  const std::lock_guard lock(row.CellsLock());
  for (size_t i = 0; i < row.cells.size(); ++i) {
    Cell& cell = *row.cells[i];
    if (stamps == nullptr || cell.stamp == (i < stamps->size() ? (*stamps)[i] : 0))
      visit(cell, arguments[cell.param]);
  }
}

}  // namespace

void ReadCells(const Program& program, const Direct& row, const std::vector<Stamp>* stamps,
               Call& call) {
  VisitCells(program, row, stamps, call, [&](const Cell& cell, BytesView argument) {
    Bytes value;
    AppendBytes(value, cell.words.data(), argument.size());
    std::copy(value.begin(), value.end(),
              call.params.begin() + (argument.data() - call.params.data()));
  });
}

void WriteCells(const Program& program, const Direct& row, const std::vector<Stamp>& stamps,
                const Call& call) {
  VisitCells(program, row, &stamps, call, [](Cell& cell, BytesView argument) {
    Words words;
    AppendWords(words, argument);
    std::copy(words.begin(), words.end(), cell.words.begin());
  });
}

}  // namespace interlock::tables
