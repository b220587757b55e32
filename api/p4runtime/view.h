// What one read or write works on: the running program, or one that is saved for a later COMMIT.
#pragma once

#include <memory>

#include "api/codec/p4runtime/catalog.h"
#include "api/service/service.h"

namespace interlock::p4runtime {

struct View {
  std::shared_ptr<const p4wire::Catalog> catalog;
  std::shared_ptr<const State> state;  // Of the catalog's program.
  // Null if the backend has none. They know nothing of a saved program.
  DataPlane* data_plane = nullptr;
  LiveEntries* live_entries = nullptr;
  bool saved = false;

  const Program& program() const { return *catalog->program(); }
};

}  // namespace interlock::p4runtime
