// What one read or write works on: the running program, or one that is saved for a later COMMIT.
#pragma once

#include <memory>

#include "api/codec/p4runtime/catalog.h"
#include "api/service/saved_cells.h"
#include "api/service/service.h"

namespace interlock::p4runtime {

struct View {
  std::shared_ptr<const p4wire::Catalog> catalog;
  std::shared_ptr<const State> state;  // Of the catalog's program.
  DataPlane data_plane;                // Only its `cells` know of a saved program.
  bool saved = false;
  std::shared_ptr<SavedCells> saved_cells;  // Owns those, in that case.
  // An earlier release saved it, and took writes that today's constraints may refuse.
  bool unchecked = false;

  const Program& program() const { return *catalog->program(); }
};

}  // namespace interlock::p4runtime
