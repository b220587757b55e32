// Moves values between a row's cells and a call's arguments, atomically to packets.
#pragma once

#include <vector>

#include "daemon/backend/software/tables/row_state.h"

namespace interlock::tables {

// Unless `stamps` is null, only the cells that have those. An empty list stands for zeros.
void ReadCells(const Program& program, const Direct& row, const std::vector<Stamp>* stamps,
               Call& call);
void WriteCells(const Program& program, const Direct& row, const std::vector<Stamp>& stamps,
                const Call& call);

}  // namespace interlock::tables
